import type { Command } from "commander";
import { isVariableName } from "../../io/mat/write.js";
import { checkOutputPath, writeArrays } from "../../io/write.js";
import { InputError } from "../../matrix/errors.js";
import { print } from "../execute.js";
import { loadOperand, splitOperand } from "../operands.js";
import { addCommand, type CommonOptions } from "../options.js";

export function addConvert(program: Command): void {
  addCommand(program, {
    usage: "convert <A>",
    description: "Writes a matrix in another format, with every digit. In .npy and .csv it is dense.",
    example: "convert model.mat:Problem.A --out A.mtx",
    arrays: "the matrix, under its own name or as A,",
  }).action(async (word: string, options: CommonOptions) => {
    const { out } = options;
    if (out === undefined) throw new InputError("convert needs --out FILE");
    await checkOutputPath(out);
    const matrix = await loadOperand(word);
    const own = splitOperand(word).name?.split(".").at(-1);
    const name = own !== undefined && isVariableName(own) ? own : "A";
    await writeArrays(out, { [name]: matrix });
    const { rows, cols, field } = matrix;
    print(options, {
      fields: { rows, cols, field, name },
      lines: [
        ["matrix", `${rows}×${cols}, ${field}`],
        ["written to", out],
      ],
    });
  });
}
