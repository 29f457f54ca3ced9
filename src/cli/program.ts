import { Command, CommanderError } from "commander";
import { version } from "../../package.json";
import { galleryListing } from "../gallery/registry.js";
import { harmless, isFailedAllocation } from "../io/messages.js";
import { AbortError, DeviceError, InputError, NumericalError } from "../matrix/errors.js";
import { addCare } from "./commands/care.js";
import { addConvert } from "./commands/convert.js";
import { addDevices } from "./commands/devices.js";
import { addEig } from "./commands/eig.js";
import { addEvolve } from "./commands/evolve.js";
import { addFunm } from "./commands/funm.js";
import { addGp } from "./commands/gp.js";
import { addInfo } from "./commands/info.js";
import { addKronsum } from "./commands/kronsum.js";
import { addLyap } from "./commands/lyap.js";
import { addMultiterm } from "./commands/multiterm.js";
import { addParametric } from "./commands/parametric.js";
import { addProjector } from "./commands/projector.js";
import { addReduce } from "./commands/reduce.js";
import { addSolve } from "./commands/solve.js";
import { addSylv } from "./commands/sylv.js";
import { printFailure } from "./output.js";

const COMMANDS = [
  addSolve,
  addGp,
  addProjector,
  addEig,
  addFunm,
  addLyap,
  addSylv,
  addCare,
  addReduce,
  addEvolve,
  addMultiterm,
  addKronsum,
  addParametric,
  addInfo,
  addConvert,
  addDevices,
];

const EXIT_STATUSES = [
  [InputError, 2],
  [NumericalError, 3],
  [DeviceError, 4],
  [AbortError, 130],
] as const;

const OVERVIEW = `
An operand is FILE, FILE:name for one array of several, I for the identity, or a built-in problem:
${galleryListing()
  .map((line) => `  gallery:${line}`)
  .join("\n")}

The help of multiterm, kronsum and parametric lists their built-in equations.

Exit status: 0 solved; 2 bad usage or input; 3 numerical failure; 4 no such device, device lost or out of memory.

Example:
  ranktree projector gallery:insulator:n=2000 --shift 0 --out density.npz --plot ranks.svg`;

export function createProgram(): Command {
  const program = new Command("ranktree")
    .description("Rank-structured linear algebra on WebGPU and the CPU.")
    .version(version)
    .addHelpText("after", OVERVIEW)
    .configureOutput({
      outputError: (message, write) => write(message.replace(/^error:/, "ranktree:").replace(/[^\n]+/g, harmless)),
    })
    .exitOverride();
  for (const add of COMMANDS) add(program);
  return program;
}

/** Runs the command line and returns its exit status. A failure is one message on standard error. */
export async function run(words: readonly string[]): Promise<number> {
  try {
    await createProgram().parseAsync(words, { from: "user" });
    return 0;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    if (isFailedAllocation(error)) {
      printFailure(`the problem does not fit the memory of the host: ${error.message}`);
      return 4;
    }
    const status = EXIT_STATUSES.find(([type]) => error instanceof type)?.[1];
    // Anything else is a fault in ranktree, and its stack belongs in the bug report.
    if (status === undefined) throw error;
    printFailure((error as Error).message);
    return status;
  }
}
