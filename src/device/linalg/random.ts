import type { Field } from "../../matrix/scalar.js";
import type { Block } from "../block.js";
import type { Workspace } from "../workspace.js";

/** Real standard normal entries from the job's generator, in a block of the given field. */
export function randomBlock(work: Workspace, rows: number, cols: number, field: Field = "real"): Block {
  const source = work.job.random.normalMatrix(rows, cols);
  if (field === "real") return work.upload([{ source }])[0];
  using scratch = work.scope();
  return work.copies(scratch.upload([{ source }]), field)[0];
}
