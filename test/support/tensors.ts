/** Tensor networks on the host, and their entries by the definition. */
import { Scale } from "../../src/formats/tensor/scale.js";
import { DenseMatrix } from "../../src/matrix/dense.js";
import { imagOf, realOf, times } from "../../src/matrix/scalar.js";
import { DenseTensor } from "../../src/matrix/tensor.js";

export const randomMatrix = (random, rows, cols, complex = false) =>
  DenseMatrix.fromFunction(rows, cols, () =>
    complex ? { re: random.normal(), im: random.normal() } : random.normal(),
  );

/** With ranks from 1 to `maxRank`. */
export function randomNetwork(random, tree, shape, maxRank, complex = false) {
  const cores = [];
  tree.children.forEach((below, node) => {
    const rows = below.reduce((count, child) => count * cores[child].cols, shape[node] ?? 1);
    const cols = node === tree.root ? 1 : 1 + Math.floor(maxRank * random.uniform());
    cores.push(randomMatrix(random, rows, cols, complex));
  });
  return { tree, shape, cores, scale: Scale.ONE };
}

export function entriesOf({ tree, shape, cores, scale }) {
  return DenseTensor.fromFunction(shape, (...index) => {
    const row = (node) => {
      const product = tree.children[node].reduce(
        (all, child) => row(child).flatMap((y) => all.map((x) => times(x, y))),
        [1],
      );
      return Array.from({ length: cores[node].cols }, (_, j) => {
        const terms = product.map((x, a) => times(x, cores[node].get(a + product.length * (index[node] ?? 0), j)));
        const [re, im] = [realOf, imagOf].map((part) => terms.reduce((sum, term) => sum + part(term), 0));
        return terms.every((term) => typeof term === "number") ? re : { re, im };
      });
    };
    return times(scale.value, row(tree.root)[0]);
  });
}

export function weightedSum(arrays, weights = arrays.map(() => 1)) {
  const sum = (part) =>
    arrays[0].real.map((_, at) => arrays.reduce((s, a, k) => s + weights[k] * (a[part]?.[at] ?? 0), 0));
  return { real: sum("real"), imag: arrays.some(({ imag }) => imag) ? sum("imag") : undefined };
}

export const norm = ({ real, imag }) => real.reduce((sum, re, at) => Math.hypot(sum, re, imag?.[at] ?? 0), 0);

export const distance = (x, y) => (x.real.length === y.real.length ? norm(weightedSum([x, y], [1, -1])) : Infinity);
