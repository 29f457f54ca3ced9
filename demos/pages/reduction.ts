import { Choice, dropZone, Slider } from "../ui/controls.js";
import { button, download, element } from "../ui/dom.js";
import { Figure } from "../ui/figure.js";
import { datum, indices, whole } from "../ui/format.js";
import { memoryTile, solverTiles } from "../ui/metrics.js";
import { Workbench } from "../ui/workbench.js";
import type { Reduction } from "../worker/reduction.js";

const EXAMPLE = "Penzl's three resonances";

const ownOption = element("option", { value: "own" });
let ownFile: File | undefined;
let reducedFile: Blob | undefined;

const model = new Choice("Model", { example: EXAMPLE });
const states = new Slider("States", {
  name: "states",
  scale: "size",
  min: 32,
  max: 32_768,
  value: 2048,
  format: whole,
});
const order = new Slider("Keep", { name: "order", scale: "integer", min: 1, max: 60, value: 12 });
const saveReduced = button("Download the result", () => {
  if (reducedFile) download("reduced.mat", reducedFile);
});
const saveExample = button("Download the example", () => {
  void reductionBench.extend(async (run) => download("penzl.mat", await run.call("exampleFile", states.value)));
});

const response = new Figure("Frequency response", EXAMPLE, { layout: "half", height: 300 });
const hankel = new Figure("Hankel singular values", "How much each balanced state matters.", {
  layout: "half",
  height: 300,
});

export const reductionBench: Workbench = new Workbench("reduction", {
  controls: [model, dropZone("Drop or choose a model", ".mat or .npz: A, B, C, optional E", takeFile), states, order],
  actions: [saveReduced, saveExample],
  results: [response, hankel],
  async solve(run) {
    const file = ownOption.selected ? ownFile : undefined;
    states.element.hidden = saveExample.hidden = file !== undefined;
    saveReduced.disabled = saveExample.disabled = true;
    states.suggest(run.device.software ? 512 : 2048);
    reductionBench.code.show(sample(file?.name ?? "penzl.mat", order.value));
    reductionBench.tell("Reducing: the Gramians");
    const result = await run.call("reduce", { source: file ?? states.value, order: order.value }, (progress) =>
      reductionBench.follow("Reducing", progress),
    );
    show(result, file?.name ?? EXAMPLE);
    reducedFile = result.file;
    saveReduced.disabled = saveExample.disabled = false;
  },
});

function takeFile(file: File): void {
  ownFile = file;
  ownOption.text = file.name;
  model.input.append(ownOption);
  ownOption.selected = true;
  void reductionBench.start();
}

function show({ states, order, hsv, errorBound, frequencies, gains, report }: Reduction, name: string): void {
  reductionBench.metrics.show(
    solverTiles(report, {
      time: `from ${whole(states)} states to ${order}`,
      memory: memoryTile(8 * states * report.rank, 8 * states ** 2, "a dense Gramian"),
      error: "both Gramians",
    }),
  );
  response.caption.textContent = name;
  response.chart({
    x: { label: "angular frequency ω", scale: "log" },
    y: { label: "‖G(iω)‖₂", scale: "log" },
    xs: frequencies,
    lines: [
      { label: "full", values: gains.full, colour: "blue", style: "wide" },
      { label: "reduced", values: gains.reduced, colour: "orange", style: "thin" },
      { label: "error", values: gains.error, colour: "green" },
      { label: "bound", values: frequencies.map(() => errorBound), colour: "grey", style: "dashed" },
    ],
  });
  response.list({
    "Highest gain": datum("gain", Math.max(...gains.full)),
    "Largest error": datum("response-error", Math.max(...gains.error)),
    "Error bound": datum("error-bound", errorBound),
  });
  hankel.chart({
    x: { label: "state", scale: "integer" },
    y: { label: "singular value", scale: "log" },
    xs: indices(Math.max(2, hsv.length), 1),
    lines: [
      { label: "kept", values: hsv.subarray(0, order), colour: "blue", style: "dots" },
      { label: "dropped", values: hsv.map((value, k) => (k < order ? NaN : value)), colour: "grey", style: "dots" },
    ],
  });
  hankel.list({ "States kept": datum("order", order, whole), Largest: datum("largest-hsv", hsv[0]) });
}

const sample = (fileName: string, order: number): string => `
import { balancedTruncation, frequencyResponse } from "ranktree";
import { readStateSpace } from "ranktree/io";

const model = await readStateSpace(${JSON.stringify(fileName)});
const reduced = await balancedTruncation(model, { order: ${order} }); // A, B, C, hsv and errorBound
const responses = await frequencyResponse(reduced, [1, 10, 100]);`;

saveReduced.disabled = saveExample.disabled = true;
