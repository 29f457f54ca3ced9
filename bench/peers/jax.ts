import type { AdapterSearch } from "../../src/device/webgpu/adapters.js";
import { CHOLESKY, measurementsOf, PRODUCT, type Peer } from "./peer.js";

/** `program` is the path of the built jax-program.ts. */
export const jaxOn = (search: AdapterSearch, program: string): Peer => ({
  id: "jax-js",
  precision: "f32",
  rivals: [
    { versus: PRODUCT, method: "matmul" },
    { versus: CHOLESKY, method: "cholesky" },
  ],
  measure: (rivals, runs) =>
    measurementsOf(process.execPath, [
      program,
      JSON.stringify({ search, names: rivals.map(({ versus }) => versus), runs }),
    ]),
});
