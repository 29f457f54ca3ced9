/** Sums of tensors in common orthonormal bases, without the block-diagonal cores of the formal sum. */
import type { Block } from "../../device/block.js";
import { frobeniusNorms, requestColumnNorms } from "../../device/linalg/norms.js";
import { qr, timesThinQ } from "../../device/linalg/qr.js";
import { truncate as pivotedQr } from "../../device/linalg/reveal.js";
import { joinGrids } from "../../device/linalg/stack.js";
import type { Workspace } from "../../device/workspace.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { NumericalError } from "../../matrix/errors.js";
import type { TruncationRule } from "../lowrank/low-rank.js";
import {
  absorb,
  environments,
  Forest,
  isInRange,
  orthogonalize,
  orthogonalizeBelowRoots,
  type Subtree,
} from "./forest.js";
import { Scale } from "./scale.js";
import { TreeTensor } from "./tree-tensor.js";

/** Up to this many columns side by side, plain QR is cheaper than the read-back that a smaller basis would cost. */
const NARROW = 16;

/** The same just below a root with two legs, where no core of three legs grows with the basis. */
const NARROW_AT_TOP = 96;

/** What is smaller than this, beside the largest scale of a term, has a square outside the range of f32. */
const FINEST_DETAIL = 2 ** -50;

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
  /** If asked for and if they came along with the norm: its `environments` but the root's, times a common factor. */
  readonly triangles?: { readonly matrices: readonly DenseMatrix[]; readonly factor: number };
}

export interface SumRule extends Omit<TruncationRule, "maxRank"> {
  readonly withTriangles?: boolean;
}

/**
 * Σ terms, to within the tolerances of the rule; its ranks are not yet the least. From the leaves up, each node gets one
 * basis for what all terms need there, so K terms of rank r never make a core of (K·r)³ entries unless they must.
 *
 * It reads back once, and once more for each level whose bases are cut down.
 */
export async function sumOf(work: Workspace, terms: readonly TreeTensor[], rule: SumRule): Promise<Sum> {
  if (terms.some(({ scale }) => !Number.isFinite(scale.mantissa))) throw overflow();
  const nonzero = (tensors: readonly TreeTensor[]): TreeTensor[] => tensors.filter(({ scale }) => scale.mantissa !== 0);
  let present = nonzero(terms);
  if (!present.every(({ orthonormal }) => orthonormal)) {
    // Waiting for the norms of the terms is seldom needed: only to normalize roots that are far from 1.
    if (rule.absolute || rule.relative) {
      using memory = work.scope();
      const sum = await sumOfSwept(memory, await orthogonalizeBelowRoots(memory, new Forest(present)), rule);
      if (sum) {
        work.adopt(memory);
        return sum;
      }
    }
    present = nonzero(await orthogonalize(work, present));
  }
  const sum = present.length > 0 ? await sumOfSwept(work, present, rule) : zeroLike(work, terms[0]);
  if (!sum) throw overflow();
  return sum;
}

const zeroLike = (work: Workspace, { tree, shape, field }: TreeTensor): Sum => ({
  tensor: TreeTensor.zero(work, tree, shape, field),
  error: 0,
  noise: 0,
});

/** For terms that are orthonormal below their roots. Nothing if the roots prove too large or too small to compute with. */
async function sumOfSwept(work: Workspace, terms: readonly TreeTensor[], rule: SumRule): Promise<Sum | undefined> {
  const [{ tree, shape }] = terms;
  const forest = new Forest(terms);
  const unit = Scale.largest(terms.map(({ scale }) => scale));
  const weights = terms.map(({ scale }) => scale.over(unit).value);
  const noiseOf = (size: number): number => NOISE_ROUNDINGS * work.roundoff * Math.sqrt(tree.children.length) * size;
  const normalized = terms.every(({ orthonormal }) => orthonormal);
  if (normalized && forest.atNode.every(({ length }) => length <= 1)) {
    return { tensor: terms[0], error: 0, noise: noiseOf(1) };
  }

  using scratch = work.scope();
  const rootNorms = normalized
    ? undefined
    : requestColumnNorms(
        scratch,
        forest.roots.map(({ core }) => core),
      );
  const sizeOfTerms = async (): Promise<number> => {
    const norms = await rootNorms?.();
    return Math.hypot(...weights.map((weight, k) => weight * (norms?.[k][0] ?? 1)));
  };
  const inUnits = (value = 0): number => Scale.of(value).over(unit).value;
  const [absolute, relative, levels] = [inUnits(rule.absolute), rule.relative ?? 0, levelsToCut(forest)];
  let tolerance = Math.max(absolute, (relative * inUnits(rule.expectedNorm)) / 4);
  if (levels > 0 && (normalized || tolerance === 0)) {
    const size = await sizeOfTerms();
    tolerance = Math.max(noiseOf(size), tolerance || (relative * size) / 4);
  }
  const triangles = levels > 0 ? environments(scratch, forest, weights) : [];
  for (;;) {
    using memory = work.scope();
    using attempt = work.scope();
    // The error of a term is at most the root of the sum of its squared tails, and the terms' errors add up.
    const tail = tolerance / Math.sqrt(terms.length * tree.root);
    const cores = await merge(memory, forest, weights, { levels, triangles, tail });
    const root = cores[tree.root];
    const own = rule.withTriangles
      ? attempt.request(environments(attempt, new Forest([new TreeTensor(tree, shape, cores)]), [1]).slice(0, -1))
      : undefined;
    const [norm] = await frobeniusNorms(work, [root]);
    const size = await sizeOfTerms();
    const allowed = Math.max(noiseOf(size), absolute, relative * norm);
    if (!Number.isFinite(norm) || !(normalized || isInRange(size))) return undefined;
    // The bases project the sum orthogonally, so `norm` is a lower bound.
    if (levels > 0 && tolerance > allowed) {
      tolerance = Math.max(allowed, REFINEMENT * tolerance);
      continue;
    }
    if (!normalized && allowed < FINEST_DETAIL) return undefined;
    if (norm < 2 ** -100) return zeroLike(work, terms[0]);
    work.add([{ source: root, target: root, alpha: 1 / norm }]);
    work.adopt(memory);
    return {
      tensor: new TreeTensor(tree, shape, cores, unit.times(norm), true),
      error: levels > 0 ? tolerance / norm : 0,
      noise: noiseOf(size) / norm,
      triangles: own && allowed >= FINEST_DETAIL ? { matrices: await own(), factor: norm } : undefined,
    };
  }
}

/** How many levels, from the leaves up, get bases smaller than all their terms side by side. */
function levelsToCut({ tree, atNode }: Forest): number {
  const levels = tree.levels.slice(0, -1).map((nodes) => nodes.map((node) => atNode[node]));
  const isWide = (limit: number) => (subtrees: Subtree[]) => subtrees.length > 2 && widthOf(subtrees) > limit;
  if (!levels.flat().some(isWide(NARROW))) return 0;
  const spareTop = tree.children[tree.root].length <= 2 && !levels[levels.length - 1].some(isWide(NARROW_AT_TOP));
  return levels.length - Number(spareTop);
}

const overflow = (): NumericalError => new NumericalError("a tensor overflows the range of floating-point numbers");

const widthOf = (subtrees: readonly Subtree[]): number => subtrees.reduce((sum, { core }) => sum + core.cols, 0);

/** The cores of the sum: orthonormal but for the root. On the lowest levels each basis leaves out a weighted tail. */
async function merge(
  work: Workspace,
  forest: Forest,
  weights: readonly number[],
  cut: { levels: number; triangles: readonly Block[]; tail: number },
): Promise<Block[]> {
  const { tree, field, atNode } = forest;
  using coefficients = work.scope();
  const passed: (Block | undefined)[] = [];
  const cores = atNode.map((subtrees) => subtrees.at(0)?.core);
  for (const [height, level] of tree.levels.slice(0, -1).entries()) {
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
    if (height < cut.levels) {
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
