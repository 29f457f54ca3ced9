import type { Command } from "commander";
import { surveyDevices, type DeviceSurvey } from "../../device/survey.js";
import { print } from "../execute.js";
import { addCommand, type CommonOptions } from "../options.js";
import type { Line } from "../summary.js";

export function addDevices(program: Command): void {
  addCommand(program, {
    usage: "devices",
    description: "The devices found, and how each adapter does in the arithmetic self-test.",
    examples: ["devices"],
    ignores: ["tol", "method", "leaf", "seed", "threads", "device", "precision", "decimal", "dates"],
  }).action(async (options: CommonOptions) => {
    const survey = await surveyDevices({ dawn: options.dawn });
    print(options, { fields: survey, lines: linesOf(survey) });
  });
}

function linesOf({ cpu, adapters, problem }: DeviceSurvey): Line[] {
  return [
    ["cpu", `${cpu.name}: f64`],
    ...adapters.flatMap(({ name, software, backend, selfTest: { exact, chosen } }): Line[] => [
      [
        "webgpu",
        `${name}, ${software ? "software" : "hardware"}, through ${backend}: f32${chosen ? `, f32x2 (${chosen})` : ""}`,
      ],
      [
        "",
        `two-float self-test: ${Object.entries(exact)
          .map(([variant, held]) => `${variant} ${held ? "exact" : "inexact"}`)
          .join(", ")}`,
      ],
    ]),
    ...(adapters.length === 0 ? [["webgpu", problem ?? "no adapter"] as const] : []),
  ];
}
