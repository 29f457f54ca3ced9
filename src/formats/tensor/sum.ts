/** Sums of tensors in common orthonormal bases, without the block-diagonal cores of the formal sum. */
import type { Block } from "../../device/block.js";
import { frobeniusNorms } from "../../device/linalg/norms.js";
import { qr, timesThinQ } from "../../device/linalg/qr.js";
import { truncate as pivotedQr } from "../../device/linalg/reveal.js";
import { joinGrids } from "../../device/linalg/stack.js";
import type { Workspace } from "../../device/workspace.js";
import { NumericalError } from "../../matrix/errors.js";
import type { TruncationRule } from "../lowrank/low-rank.js";
import { absorb, environments, Forest, orthogonalize, type Subtree } from "./forest.js";
import { Scale } from "./scale.js";
import { TreeTensor } from "./tree-tensor.js";

/** Up to this many columns side by side, plain QR is cheaper than the read-back that a smaller basis would cost. */
const NARROW = 16;

/** The most entries of the root's terms that exist at once. */
const ROOT_ENTRIES = 2 ** 22;

/** What lies this many roundings, for each core, below the size of the terms is noise. */
const NOISE_ROUNDINGS = 4;

/** While the norm of a sum is unknown, each attempt is at most this much finer than the last. */
const REFINEMENT = 1e-3;

export interface Sum {
  /** Orthonormal. It may share cores with the terms. */
  readonly tensor: TreeTensor;
  /** A bound on its distance from the exact sum, over its norm. The difference is orthogonal to it. */
  readonly error: number;
  /** The size of the rounding errors, over its norm. */
  readonly noise: number;
}

/**
 * Σ terms, to within the tolerances of the rule; its ranks are not yet the least. From the leaves up, each node gets one
 * basis for what all terms need there, so K terms of rank r never make a core of (K·r)³ entries unless they must.
 */
export async function sumOf(work: Workspace, terms: readonly TreeTensor[], rule: TruncationRule): Promise<Sum> {
  const { tree, shape, field } = terms[0];
  if (terms.some(({ scale }) => !Number.isFinite(scale.mantissa))) throw overflow();
  const zero = (): Sum => ({ tensor: TreeTensor.zero(work, tree, shape, field), error: 0, noise: 0 });
  let present = terms.filter(({ scale }) => scale.mantissa !== 0);
  if (!present.every(({ orthonormal }) => orthonormal)) present = await orthogonalize(work, present);
  present = present.filter(({ scale }) => scale.mantissa !== 0);
  if (present.length === 0) return zero();

  const forest = new Forest(present);
  const unit = Scale.largest(present.map(({ scale }) => scale));
  const weights = present.map(({ scale }) => scale.over(unit).value);
  const size = Math.hypot(...weights);
  if (!Number.isFinite(size)) throw overflow();
  const noise = NOISE_ROUNDINGS * work.roundoff * Math.sqrt(tree.children.length) * size;
  if (forest.atNode.every(({ length }) => length <= 1)) return { tensor: present[0], error: 0, noise };

  using scratch = work.scope();
  const wide = forest.atNode.slice(0, -1).some((subtrees) => subtrees.length > 2 && widthOf(subtrees) > NARROW);
  const triangles = wide ? environments(scratch, forest, weights) : undefined;
  const floor = Math.max(noise, Scale.of(rule.absolute ?? 0).over(unit).value);
  const { relative = 0 } = rule;
  for (let tolerance = Math.max(floor, (relative * size) / 4); ;) {
    using memory = work.scope();
    // The error of a term is at most the root of the sum of its squared tails, and the terms' errors add up.
    const tail = tolerance / Math.sqrt(present.length * tree.root);
    const cores = await merge(memory, forest, weights, triangles && { triangles, tail });
    const root = cores[tree.root];
    const [norm] = await frobeniusNorms(work, [root]);
    if (!Number.isFinite(norm)) throw overflow();
    // The bases project the sum orthogonally, so `norm` is a lower bound.
    if (wide && tolerance > Math.max(floor, relative * norm)) {
      tolerance = Math.max(floor, relative * norm, REFINEMENT * tolerance);
      continue;
    }
    if (norm < 2 ** -100) return zero();
    work.add([{ source: root, target: root, alpha: 1 / norm }]);
    work.adopt(memory);
    const tensor = new TreeTensor(tree, shape, cores, unit.times(norm), true);
    return { tensor, error: wide ? tolerance / norm : 0, noise: noise / norm };
  }
}

const overflow = (): NumericalError => new NumericalError("a tensor overflows the range of floating-point numbers");

const widthOf = (subtrees: readonly Subtree[]): number => subtrees.reduce((sum, { core }) => sum + core.cols, 0);

/** The cores of the sum: orthonormal but for the root. With `cut`, each basis leaves out a weighted tail of that size. */
async function merge(
  work: Workspace,
  forest: Forest,
  weights: readonly number[],
  cut?: { triangles: readonly Block[]; tail: number },
): Promise<Block[]> {
  const { tree, field, atNode } = forest;
  using coefficients = work.scope();
  const passed: (Block | undefined)[] = [];
  const cores = atNode.map((subtrees) => subtrees.at(0)?.core);
  for (const level of tree.levels.slice(0, -1)) {
    using scratch = work.scope();
    const changes = (node: number): boolean =>
      atNode[node].length > 1 || atNode[node].some(({ children }) => children.some(({ id }) => passed[id]));
    const nodes = level.filter(changes);
    const subtrees = nodes.flatMap((node) => atNode[node]);
    const absorbed = absorb(scratch, subtrees, passed);
    const sideBySide = (blocks: readonly Block[]): Block[] => {
      let end = 0;
      const grids = nodes.map((node) => [blocks.slice(end, (end += atNode[node].length))]);
      return joinGrids(scratch, grids, field);
    };
    if (cut) {
      const weighted = scratch.products(subtrees.map(({ id }, k) => [absorbed[k], cut.triangles[id].adjoint]));
      (await dominantRanges(work, sideBySide(weighted), cut.tail)).forEach((q, k) => (cores[nodes[k]] = q));
      const pairs = subtrees.map(({ node }, k) => [(cores[node] as Block).adjoint, absorbed[k]] as const);
      coefficients.products(pairs).forEach((c, k) => (passed[subtrees[k].id] = c));
      continue;
    }
    const factors = qr(scratch, sideBySide(absorbed));
    timesThinQ(work, factors).forEach((q, k) => (cores[nodes[k]] = q));
    coefficients.copies(factors.map(({ r }) => r)).forEach((r, k) => {
      let end = 0;
      for (const { id, core } of atNode[nodes[k]]) passed[id] = r.colRange(end, (end += core.cols));
    });
  }
  cores[tree.root] = sumOfRoots(work, forest, weights, passed);
  return cores.map((_, node) => cores[tree.representative(node)] as Block);
}

function sumOfRoots(
  work: Workspace,
  { roots, field }: Forest,
  weights: readonly number[],
  passed: readonly (Block | undefined)[],
): Block {
  const [{ children, dims }] = roots;
  const rows = children.reduce((count, { id }, leg) => count * (passed[id]?.rows ?? dims[leg]), dims[children.length]);
  const sum = work.zero(rows, 1, field);
  const atOnce = Math.max(1, Math.floor(ROOT_ENTRIES / Math.max(1, rows)));
  for (let start = 0; start < roots.length; start += atOnce) {
    using scratch = work.scope();
    const terms = absorb(scratch, roots.slice(start, start + atOnce), passed);
    const [joined] = joinGrids(scratch, [[terms.map((block, k) => ({ block, weight: weights[start + k] }))]], field);
    const ones = scratch.zero(terms.length, 1, "real");
    work.add([{ target: ones }]);
    work.product([{ a: joined, b: ones, c: sum, beta: 1 }]);
  }
  return sum;
}

/**
 * Orthonormal bases that leave at most `tail` of each plain block, in the Frobenius norm, with one read-back. The blocks
 * have norms near 1 or below, and are destroyed. Blocked QR first makes an oblong block square for the pivoted one.
 */
export async function dominantRanges(work: Workspace, blocks: readonly Block[], tail: number): Promise<Block[]> {
  using scratch = work.scope();
  const tall = blocks.filter(({ rows, cols }) => rows > 2 * cols);
  const flat = blocks.filter(({ rows, cols }) => cols > 2 * rows);
  const factors = qr(scratch, [...tall, ...scratch.copies(flat.map(({ adjoint }) => adjoint))]);
  const squares = scratch.copies(factors.map(({ r }, k) => (k < tall.length ? r : r.adjoint)));
  const reduced = new Map([...tall, ...flat].map((block, k) => [block, squares[k]]));
  const revealed = await pivotedQr(
    scratch,
    blocks.map((block) => reduced.get(block) ?? block),
    tail,
  );
  const bases = new Map(blocks.map((block, k) => [block, revealed[k].q]));
  const basisOf = (block: Block): Block => bases.get(block) as Block;
  const others = blocks.filter((block) => !tall.includes(block));
  const results = [
    ...timesThinQ(work, factors.slice(0, tall.length), tall.map(basisOf)),
    ...work.copies(others.map(basisOf)),
  ];
  [...tall, ...others].forEach((block, k) => bases.set(block, results[k]));
  return blocks.map(basisOf);
}
