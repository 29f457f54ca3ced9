import { DeviceError, DeviceLostError, OutOfMemoryError } from "../../matrix/errors.js";
import { Encoder } from "./encoder.js";
import { BufferUsage } from "./flags.js";
import { PassTimer } from "./pass-timer.js";
import type { GpuStorage } from "./storage.js";

/** The most host data of one command, and of one submission. */
export const STAGING_BYTES = 2 ** 22;
/**
 * The most multiply-adds of one dispatch, and roughly of one submission. Drivers reset a GPU that is busy with one
 * for about two seconds.
 */
export const MOST_WORK = 2 ** 31;
/** The GPU starts on this many commands while the host records more. */
const MOST_COMMANDS = 256;
/** The coarsest alignment that WebGPU may ask of a binding. */
const STAGING_ALIGNMENT = 256;

export interface Command {
  /** Goes to the GPU with the command, which finds it in `staged`. */
  readonly data?: Int32Array | Float32Array;
  /** In multiply-adds. */
  readonly work?: number;
  /** Asked for only once memory has been refused. */
  operands?(): { read: readonly GpuStorage[]; written: readonly GpuStorage[] };
  encode?(encoder: Encoder, staged: Required<GPUBufferBinding>): void;
  /** Called when the command has been submitted, or with the reason why it never will be. */
  finish?(failure?: DeviceError): void;
}

/**
 * Runs commands in order, in few submissions, and turns whatever goes wrong into a typed error.
 *
 * One invalid buffer would void a whole submission, the commands of other jobs included. So commands wait on the
 * host until their buffers are known to exist, and those that depend on refused memory are left out one by one.
 */
export class CommandQueue {
  private waiting: Command[] = [];
  private waitingWork = 0;
  private waitingBytes = 0;
  private holds = 0;
  /** Writes to it are ordered with the submissions, so one buffer serves them all. */
  private staging: GPUBuffer | undefined;
  private readonly hostStaging = new Uint8Array(STAGING_BYTES);
  /** Settles when the errors of all submissions so far are known. */
  private verdicts: Promise<unknown> = Promise.resolve();
  /** After this, nothing that the device holds can be trusted. */
  private fatal: DeviceError | undefined;
  private memoryWasRefused = false;
  private unreportedRefusal: OutOfMemoryError | undefined;

  readonly timer: PassTimer | undefined;

  constructor(
    readonly device: GPUDevice,
    timestamps = false,
  ) {
    if (timestamps && device.features.has("timestamp-query")) this.timer = new PassTimer(device, MOST_COMMANDS);
    void device.lost.then(({ reason, message }) => {
      this.fail(new DeviceLostError(`the WebGPU device was lost (${reason}): ${message}`));
    });
  }

  get isDead(): boolean {
    return this.fatal !== undefined;
  }

  requireAlive(): void {
    if (this.fatal) throw this.fatal;
  }

  record(command: Command): void {
    this.requireAlive();
    this.waiting.push(command);
    this.waitingWork += command.work ?? 0;
    this.waitingBytes += stagedBytes(command);
    if (this.waiting.length >= MOST_COMMANDS || this.waitingWork >= MOST_WORK || this.waitingBytes >= STAGING_BYTES) {
      this.flush();
    }
  }

  /** Records a last command, and resolves once it has been submitted. */
  submit(command: Omit<Command, "finish">): Promise<void> {
    return new Promise((resolve, reject) => {
      const finish = (failure?: DeviceError): void => {
        if (failure === this.unreportedRefusal) this.unreportedRefusal = undefined;
        if (failure) reject(failure);
        else resolve();
      };
      this.record({ ...command, finish });
      this.flush();
    });
  }

  /** Waits for something that the GPU does, and rejects if anything submitted before it has failed. */
  async confirm(completion: Promise<unknown>): Promise<void> {
    const [outcome] = await Promise.allSettled([completion, this.verdicts]);
    if (outcome.status === "rejected") {
      // Nothing else interrupts a valid request, and `device.lost` may resolve later.
      this.fail(new DeviceLostError("the WebGPU device was lost during a read-back", { cause: outcome.reason }));
    }
    this.requireAlive();
  }

  /** Submits nothing until `ready` settles. */
  holdUntil(ready: Promise<unknown>): void {
    this.holds++;
    void ready
      .catch((cause: unknown) => this.fail(asDeviceError(cause)))
      .then(() => {
        this.holds--;
        this.flush();
      });
  }

  /** Undefined if there is no memory for it. */
  async createBuffer(size: number, usage: number): Promise<GPUBuffer | undefined> {
    const { result: buffer, error } = this.watch(() => this.device.createBuffer({ size, usage }));
    const failure = await error;
    if (failure && !(failure instanceof OutOfMemoryError)) this.fail(failure);
    if (!failure && !this.fatal) return buffer;
    buffer.destroy();
    return undefined;
  }

  /** Copies one buffer into another and destroys it, ahead of all commands that are waiting. */
  moveAhead(from: GPUBuffer, to: GPUBuffer): void {
    this.submitNow([{ encode: (encoder) => encoder.transfers().copyBufferToBuffer(from, 0, to, 0, from.size) }]);
    from.destroy();
  }

  /** From now on, commands are checked for storages that have failed. */
  noteRefusal(failure: OutOfMemoryError): void {
    this.memoryWasRefused = true;
    this.unreportedRefusal = failure;
  }

  /** Throws, once, a refusal of memory that no read-back has reported. */
  reportRefusal(): void {
    const refusal = this.unreportedRefusal;
    this.unreportedRefusal = undefined;
    if (refusal) throw refusal;
  }

  close(): void {
    this.fatal = new DeviceLostError("the WebGPU device has been disposed");
    this.fail(this.fatal);
    this.staging?.destroy();
    this.timer?.close();
  }

  private fail(failure: DeviceError): void {
    this.fatal ??= failure;
    for (const command of this.waiting.splice(0)) command.finish?.(this.fatal);
  }

  private flush(): void {
    if (this.holds > 0) return;
    const commands = this.waiting;
    [this.waiting, this.waitingWork, this.waitingBytes] = [[], 0, 0];
    for (let first = 0, end = 0; first < commands.length; first = end) {
      let [work, bytes] = [0, 0];
      const last = Math.min(commands.length, first + MOST_COMMANDS);
      while (end < last && work < MOST_WORK && (bytes += stagedBytes(commands[end])) <= STAGING_BYTES) {
        work += commands[end++].work ?? 0;
      }
      this.submitNow(commands.slice(first, end));
    }
  }

  private submitNow(commands: readonly Command[]): void {
    const refusals = commands.map((command) => (this.memoryWasRefused ? spreadFailure(command) : undefined));
    try {
      this.requireAlive();
      const { result: timed, error } = this.watch(() => this.encodeAndSubmit(commands.filter((_, k) => !refusals[k])));
      this.verdicts = Promise.all([this.verdicts, error, timed]).then(([, failure]) => failure && this.fail(failure));
    } catch (cause) {
      this.fail(asDeviceError(cause));
    }
    commands.forEach((command, k) => command.finish?.(this.fatal ?? refusals[k]));
  }

  /** If passes are timed, the result settles when these have been counted. */
  private encodeAndSubmit(commands: readonly Command[]): Promise<void> | undefined {
    const usage = BufferUsage.STORAGE | BufferUsage.COPY_SRC | BufferUsage.COPY_DST;
    const buffer = (this.staging ??= this.device.createBuffer({ size: STAGING_BYTES, usage }));
    const encoder = new Encoder(this.device, this.timer);
    let offset = 0;
    for (const command of commands) {
      const { data } = command;
      if (data) this.hostStaging.set(new Uint8Array(data.buffer, data.byteOffset, data.byteLength), offset);
      command.encode?.(encoder, { buffer, offset, size: data?.byteLength ?? 0 });
      offset += stagedBytes(command);
    }
    if (offset > 0) this.device.queue.writeBuffer(buffer, 0, this.hostStaging, 0, offset);
    const countTime = this.timer?.resolve(encoder.transfers());
    this.device.queue.submit([encoder.finish()]);
    // It fails only with the submission or the device, which is reported by itself.
    return countTime?.().catch(() => undefined);
  }

  /** Runs `action` in error scopes. They never stay open across a wait, as the device may have other users. */
  watch<Result>(action: () => Result): { result: Result; error: Promise<DeviceError | undefined> } {
    const filters = ["out-of-memory", "internal", "validation"] as const;
    const popScopes = async (): Promise<DeviceError | undefined> => {
      // A scope rejects only on a lost device, which is reported by itself.
      const errors = await Promise.all(filters.map(() => this.device.popErrorScope().catch(() => null)));
      const [validation, internal, memory] = errors;
      if (memory) return new OutOfMemoryError(`the WebGPU device is out of memory: ${memory.message}`);
      const other = internal ?? validation;
      return other ? new DeviceError(`the WebGPU device reported an error: ${other.message}`) : undefined;
    };
    for (const filter of filters) this.device.pushErrorScope(filter);
    let result: Result;
    try {
      result = action();
    } catch (cause) {
      void popScopes();
      throw cause;
    }
    return { result, error: popScopes() };
  }
}

const stagedBytes = ({ data }: Command): number =>
  STAGING_ALIGNMENT * Math.ceil((data?.byteLength ?? 0) / STAGING_ALIGNMENT);

/** If an operand of a command has failed, so has all that the command writes. */
function spreadFailure(command: Command): OutOfMemoryError | undefined {
  const { read = [], written = [] } = command.operands?.() ?? {};
  const failure = [...read, ...written].find((storage) => storage.failure)?.failure;
  if (failure) for (const storage of written) storage.failure = failure;
  return failure;
}

function asDeviceError(cause: unknown): DeviceError {
  return cause instanceof DeviceError ? cause : new DeviceError(`WebGPU failed: ${String(cause)}`, { cause });
}
