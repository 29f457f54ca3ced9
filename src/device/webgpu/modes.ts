/** The host's side of the two shaders for dense tensors. */
import divideBySums from "../../../shaders/divide-by-sums.wgsl?raw";
import permuteModes from "../../../shaders/permute-modes.wgsl?raw";
import type { DivideBySumsTask, PermuteModesTask } from "../backend.js";
import type { Block } from "../block.js";
import type { Kernel } from "./kernel.js";
import type { Tuning } from "./tuning.js";

/** A range of the target's columns and one of the source's, with the number of the first entry of each. */
export interface PermutationPiece extends Pick<PermuteModesTask, "sizes" | "strides"> {
  readonly origin: Block;
  readonly to: Block;
  readonly firstOrigin: number;
  readonly firstTo: number;
}

export function permuteModesKernel({ lanes }: Tuning): Kernel<PermutationPiece> {
  return {
    name: "permuteModes",
    source: permuteModes,
    lanes,
    writes: ["to"],
    reads: ["origin"],
    integers: {
      size0: ({ sizes }) => sizes[0],
      size1: ({ sizes }) => sizes[1],
      size2: ({ sizes }) => sizes[2],
      stride0: ({ strides }) => strides[0],
      stride1: ({ strides }) => strides[1],
      stride2: ({ strides }) => strides[2],
      stride3: ({ strides }) => strides[3],
      first_origin: ({ firstOrigin }) => firstOrigin,
      first_to: ({ firstTo }) => firstTo,
    },
    workgroups: ({ to }) => Math.ceil((to.rows * to.cols) / lanes),
    passes: () => 1,
    work: ({ to }) => 4 * to.rows * to.cols,
  };
}

export function divideBySumsKernel({ lanes }: Tuning): Kernel<DivideBySumsTask & { readonly firstCol: number }> {
  return {
    name: "divideBySums",
    source: divideBySums,
    lanes,
    writes: ["x"],
    reads: ["rowTerms", "colTerms"],
    reals: { offset: ({ shift }) => shift },
    integers: { first_col: ({ firstCol }) => firstCol },
    workgroups: ({ x }) => Math.ceil((x.rows * x.cols) / lanes),
    passes: () => 1,
    work: ({ x }) => 8 * x.rows * x.cols,
  };
}
