/**
 * Starting blocks for AX + XBᵀ + Σ NᵢXMᵢᵀ = CC̃ᵀ (Palitta, 2018, sections 6.2.2 and 6.2.3). If ANᵢ − NᵢA = PᵢP̃ᵢᵀ, then Nᵢ
 * maps the extended Krylov space of C into that of [NᵢC, Pᵢ]. If Nᵢ has low rank itself, its range is all it can add.
 * Both are found from random probes. With a mass matrix E, read E⁻¹A, E⁻¹Nᵢ and E⁻¹C.
 */
import type { Block } from "../../device/block.js";
import { frobeniusNorms } from "../../device/linalg/norms.js";
import { randomBlock } from "../../device/linalg/random.js";
import { truncate } from "../../device/linalg/reveal.js";
import { joinGrids } from "../../device/linalg/stack.js";
import type { Workspace } from "../../device/workspace.js";
import type { DeviceOperator } from "../../formats/operator/device-operator.js";
import type { DevicePencil } from "../krylov/pencil.js";

/** A rank counts as low if it is below this. */
const PROBES = 12;

/** What lies this many roundings below the products that made it is noise. */
export const NOISE_ROUNDINGS = 256;

export interface StartingBlock {
  readonly block: Block;
  /** Of each Nᵢ, or Infinity. */
  readonly ranks: readonly number[];
}

export async function startingBlock(
  work: Workspace,
  pencil: DevicePencil,
  perturbations: readonly DeviceOperator[],
  rhs: Block,
): Promise<StartingBlock> {
  using scratch = work.scope();
  const probes = randomBlock(scratch, pencil.order, PROBES);
  const reduced = async (a: Pick<DevicePencil, "apply">, x: Block): Promise<Block> =>
    await pencil.solveMass(scratch, await a.apply(scratch, x));
  const lowRankRange = async (sample: Block, size: number): Promise<Block | undefined> => {
    const [{ q }] = await truncate(
      scratch,
      scratch.copies([sample], "real", 1 / (size || 1)),
      NOISE_ROUNDINGS * work.roundoff,
    );
    return q.cols < PROBES ? q : undefined;
  };

  const c = await pencil.solveMass(scratch, rhs);
  const [parts, ranks]: [Block[], number[]] = [[c], []];
  const image = await reduced(pencil, probes);
  for (const n of perturbations) {
    const sample = await reduced(n, probes);
    const [commutator, other] = [await reduced(pencil, sample), await reduced(n, image)];
    const sizes = await frobeniusNorms(work, [sample, commutator, other]);
    const range = await lowRankRange(sample, sizes[0]);
    ranks.push(range?.cols ?? Infinity);
    parts.push(range ?? (await reduced(n, c)));
    if (range) continue;
    work.add([{ source: other, target: commutator, alpha: -1, beta: 1 }]);
    const p = await lowRankRange(commutator, sizes[1] + sizes[2]);
    if (p) parts.push(p);
  }
  return { block: joinGrids(work, [[parts]], "real")[0], ranks };
}
