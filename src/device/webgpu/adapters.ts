/** Finds WebGPU adapters: the browser's, or in Node those of Dawn. */
import { DeviceUnavailableError } from "../../matrix/errors.js";
import { allowEglWithoutDisplay, node, surelyHasNoGpu, surelyHasNoVulkan } from "./host.js";

export interface AdapterDescription {
  readonly name: string;
  /** Whether it runs on the CPU. */
  readonly software: boolean;
}

export interface FoundAdapter extends AdapterDescription {
  readonly adapter: GPUAdapter;
  /** How it was reached: "navigator.gpu", or "Dawn" and its options. */
  readonly backend: string;
}

export interface AdapterSearch {
  /** Options for Dawn, such as `backend=opengles`. With any, only Dawn is asked, and only in that way. */
  readonly dawn?: readonly string[];
  readonly hardwareOnly?: boolean;
}

interface DawnModule {
  create(options: string[]): GPU;
}

/** Mesa does not call itself a fallback adapter. */
const SOFTWARE_NAMES = /llvmpipe|lavapipe|softpipe|swiftshader|basic.render|\bwarp\b|software|null.backend/i;
const OPENGL = "backend=opengles";

/** Never emptied: the process aborts or hangs if one of Dawn's instances is collected. */
const dawnInstances = new Map<string, GPU>();

export function describeAdapter(info: GPUAdapterInfo): AdapterDescription {
  const { vendor, architecture, device, description, isFallbackAdapter } = info;
  const name = device || description || `${vendor} ${architecture}`.trim() || "unnamed adapter";
  return {
    name: name.replace(/-+$/, ""),
    software: isFallbackAdapter || SOFTWARE_NAMES.test([vendor, architecture, device, description].join(" ")),
  };
}

/** The preferred adapter of each way to reach one, best way first. Each is asked only when the last will not do. */
export async function* findAdapters({ dawn = [], hardwareOnly }: AdapterSearch): AsyncGenerator<FoundAdapter> {
  const browser = (globalThis as { navigator?: { gpu?: GPU } }).navigator?.gpu;
  if (browser && !(node && dawn.length > 0)) {
    yield* ask(browser, "navigator.gpu");
    return;
  }
  // Dawn prints warnings that cannot be switched off, so it is not asked for what cannot be there.
  if (!node || (hardwareOnly && surelyHasNoGpu())) return;
  const ways = dawn.length > 0 ? [dawn] : surelyHasNoVulkan() ? [[OPENGL]] : [[], [OPENGL]];
  for (const options of ways) {
    if (options.includes(OPENGL)) allowEglWithoutDisplay();
    yield* ask(await dawnInstance(options), ["Dawn", ...options].join(" "));
  }
}

export async function chooseAdapter(search: AdapterSearch): Promise<FoundAdapter> {
  const refused: string[] = [];
  for await (const found of findAdapters(search)) {
    if (!(search.hardwareOnly && found.software)) return found;
    refused.push(found.name);
  }
  if (search.hardwareOnly) {
    const seen = refused.length > 0 ? `, only ${refused.join(" and ")} in software` : "";
    throw new DeviceUnavailableError(`there is no hardware WebGPU adapter${seen}. Use the CPU device`);
  }
  const asked = search.dawn?.length ? ` with the Dawn options ${search.dawn.join(" ")}` : "";
  const remedy = node
    ? "Install a GPU driver, or a software one (Mesa's libegl1, libgles2 and libgl1-mesa-dri, or SwiftShader " +
      "through VK_ICD_FILENAMES)"
    : "Open the page over HTTPS or from localhost in a browser with WebGPU";
  throw new DeviceUnavailableError(`no WebGPU adapter was found${asked}. ${remedy}, or use the CPU device`);
}

/** A device with the adapter's largest buffers. Every other limit stays at its default. */
export async function requestDevice({ adapter, name }: FoundAdapter, timestamps = false): Promise<GPUDevice> {
  const { maxBufferSize, maxStorageBufferBindingSize } = adapter.limits;
  const wanted: GPUFeatureName[] = timestamps ? ["subgroups", "timestamp-query"] : ["subgroups"];
  const requiredFeatures = wanted.filter((feature) => adapter.features.has(feature));
  try {
    return await adapter.requestDevice({
      requiredFeatures,
      requiredLimits: { maxBufferSize, maxStorageBufferBindingSize },
    });
  } catch (cause) {
    throw new DeviceUnavailableError(`the WebGPU adapter ${name} gave no device: ${String(cause)}`, { cause });
  }
}

async function* ask(gpu: GPU, backend: string): AsyncGenerator<FoundAdapter> {
  for (const featureLevel of ["core", "compatibility"]) {
    const options = { powerPreference: "high-performance", featureLevel } as const;
    const adapter = await gpu.requestAdapter(options).catch((cause: unknown) => {
      throw new DeviceUnavailableError(`${backend} gave no adapter: ${String(cause)}`, { cause });
    });
    if (adapter) {
      yield { adapter, backend, ...describeAdapter(adapter.info) };
      return;
    }
  }
}

async function dawnInstance(options: readonly string[]): Promise<GPU> {
  const dawn = await loadDawn();
  const key = options.join(" ");
  try {
    const instance = dawnInstances.get(key) ?? dawn.create([...options]);
    dawnInstances.set(key, instance);
    return instance;
  } catch (cause) {
    throw new DeviceUnavailableError(`Dawn refused the options "${key}": ${String(cause)}`, { cause });
  }
}

async function loadDawn(): Promise<DawnModule> {
  // In a variable, so that a bundler for the browser does not follow it.
  const specifier = "webgpu";
  try {
    return (await import(/* @vite-ignore */ /* webpackIgnore: true */ specifier)) as DawnModule;
  } catch (cause) {
    throw new DeviceUnavailableError(
      `WebGPU in Node needs the package "webgpu", which did not load: ${String(cause)}. ` +
        "Run `npm install webgpu`, or use the CPU device",
      { cause },
    );
  }
}
