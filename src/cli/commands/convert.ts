import type { Command } from "commander";
import { isVariableName } from "../../io/mat/write.js";
import { checkOutputPath, encodeFor } from "../../io/write.js";
import { InputError } from "../../matrix/errors.js";
import { print } from "../execute.js";
import { loadArray, splitOperand } from "../operands.js";
import { addCommand, type CommonOptions } from "../options.js";
import { writeTogether } from "../output.js";

export function addConvert(program: Command): void {
  addCommand(program, {
    usage: "convert <A>",
    description: "Writes a matrix or a tensor in another format, with every digit. In .npy and .csv it is dense.",
    examples: ["convert gallery:laplacian:n=30:dimensions=2 --out laplacian.mtx", "convert model.mat:A --out A.npz"],
    arrays: "the matrix, under its own name or as A,",
    ignores: ["tol", "method", "leaf", "seed", "threads", "device", "precision", "dawn"],
  }).action(async (word: string, options: CommonOptions) => {
    const { out } = options;
    if (out === undefined) throw new InputError("convert needs --out FILE");
    await checkOutputPath(out);
    const matrix = await loadArray(word);
    const own = splitOperand(word).name?.split(".").at(-1);
    const name = own !== undefined && isVariableName(own) ? own : "A";
    await writeTogether([{ path: out, encode: () => encodeFor(out, { [name]: matrix }) }]);
    const { field } = matrix;
    const size = "shape" in matrix ? { shape: matrix.shape } : { rows: matrix.rows, cols: matrix.cols };
    print(options, {
      fields: { ...size, field, name },
      lines: [
        ["shape" in size ? "tensor" : "matrix", `${Object.values(size).flat().join("×")}, ${field}`],
        ["written to", out],
      ],
    });
  });
}
