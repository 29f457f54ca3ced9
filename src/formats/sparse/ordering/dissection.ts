/** Nested dissection (George, 1973): a separator is eliminated after the two parts that it leaves, and so on. */
import { sequence } from "../../../matrix/permutation.js";
import { bucketsOf, picked } from "../buckets.js";
import { breadthFirst, subgraph, type Graph } from "./graph.js";
import { orderByMinimumDegree } from "./minimum-degree.js";
import { separate, SEPARATOR } from "./separator.js";

/** Pieces up to this size are ordered by minimum degree. */
const SMALL_PIECE = 160;
/** A band is cut where it stands if it is this narrow, or if at least this share of it is filled. */
const NARROW_BAND = 4;
const FILLED_BAND = 0.5;
/** A stretch of this many bandwidths is eliminated from one end, which fills nothing within it. */
const BANDWIDTHS_PER_PIECE = 8;

/** The vertices in the order of their elimination. */
export function dissect(graph: Graph): Int32Array {
  const { size, starts, neighbours } = graph;
  let bandwidth = 0;
  for (let v = 0; v < size; v++) {
    for (let edge = starts[v]; edge < starts[v + 1]; edge++) bandwidth = Math.max(bandwidth, neighbours[edge] - v);
  }
  const banded = bandwidth <= NARROW_BAND || starts[size] >= FILLED_BAND * 2 * bandwidth * size;
  return banded ? dissectBand(size, Math.max(1, bandwidth)) : dissectGraph(graph);
}

/** Any `bandwidth` consecutive indices are a separator. */
function dissectBand(size: number, bandwidth: number): Int32Array {
  const order = new Int32Array(size);
  let count = 0;
  const append = (start: number, end: number): void => {
    for (let v = start; v < end; v++) order[count++] = v;
  };
  const halve = (start: number, end: number): void => {
    if (end - start <= BANDWIDTHS_PER_PIECE * bandwidth) {
      append(start, end);
      return;
    }
    const cut = Math.floor((start + end - bandwidth) / 2);
    halve(start, cut);
    halve(cut + bandwidth, end);
    append(cut, cut + bandwidth);
  };
  halve(0, size);
  return order;
}

function dissectGraph(graph: Graph): Int32Array {
  const local = new Int32Array(graph.size).fill(-1);
  // Dense rows would be in every separator, and would make every search reach all vertices in two steps.
  const denseDegree = Math.max(SMALL_PIECE, 10 * Math.sqrt(graph.size));
  const isDense = sequence(graph.size).map((v) => Number(graph.starts[v + 1] - graph.starts[v] > denseDegree));
  const { items: order, starts } = bucketsOf(isDense, 2);

  const pieces = [order.subarray(0, starts[1])];
  for (let piece = pieces.pop(); piece; piece = pieces.pop()) {
    if (piece.length <= SMALL_PIECE) {
      orderByMinimumDegree(graph, piece, local);
      continue;
    }
    const part = subgraph(graph, piece, local);
    const search = breadthFirst(part, 0);
    let { ends } = search;
    if (ends.length > 1) {
      piece.set(picked(piece, search.order));
    } else {
      const sides = separate(part, search.order[part.size - 1]);
      if (!sides) continue;
      const bySide = bucketsOf(sides, SEPARATOR + 1);
      piece.set(picked(piece, bySide.items));
      ends = [bySide.starts[1], bySide.starts[2]];
    }
    for (const [k, end] of ends.entries()) pieces.push(piece.subarray(k === 0 ? 0 : ends[k - 1], end));
  }
  return order;
}
