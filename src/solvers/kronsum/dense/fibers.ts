/** Matrices applied along one mode of a tensor on the host. */
import { DenseMatrix } from "../../../matrix/dense.js";
import { countEntries, type DenseTensor } from "../../../matrix/tensor.js";

/** Fibers go through a map in groups of about this many entries, and of at least this many fibers. */
const [ENTRIES_AT_ONCE, FEWEST_FIBERS] = [2 ** 17, 256];

/** sum ← sum + weight·(x with `map` applied to its fibers along `mode`). `map` takes and gives them as columns. */
export async function addMappedFibers(
  sum: DenseTensor,
  weight: number,
  x: DenseTensor,
  mode: number,
  map: (fibers: DenseMatrix) => DenseMatrix | Promise<DenseMatrix>,
): Promise<void> {
  const length = x.shape[mode];
  const step = countEntries(x.shape.slice(0, mode));
  const count = x.real.length / length;
  const width = Math.max(FEWEST_FIBERS, Math.floor(ENTRIES_AT_ONCE / length));
  for (let first = 0; first < count; first += width) {
    const starts = new Int32Array(Math.min(width, count - first)).map((_, j) => {
      const before = (first + j) % step;
      return before + (first + j - before) * length;
    });
    const fibers = DenseMatrix.zeros(length, starts.length, x.field);
    gather(x.real, starts, step, fibers.real);
    if (x.imag && fibers.imag) gather(x.imag, starts, step, fibers.imag);
    const images = await map(fibers);
    scatter(images.real, weight, starts, step, sum.real);
    if (images.imag && sum.imag) scatter(images.imag, weight, starts, step, sum.imag);
  }
}

function gather(tensor: Float64Array, starts: Int32Array, step: number, fibers: Float64Array): void {
  const length = fibers.length / starts.length;
  for (let j = 0, to = 0; j < starts.length; j++) {
    for (let i = 0, from = starts[j]; i < length; i++, from += step) fibers[to++] = tensor[from];
  }
}

function scatter(fibers: Float64Array, weight: number, starts: Int32Array, step: number, tensor: Float64Array): void {
  const length = fibers.length / starts.length;
  for (let j = 0, from = 0; j < starts.length; j++) {
    for (let i = 0, to = starts[j]; i < length; i++, to += step) tensor[to] += weight * fibers[from++];
  }
}
