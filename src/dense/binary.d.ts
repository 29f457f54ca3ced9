declare module "virtual:cpu-kernels" {
  /** The kernels of wasm/, compiled at build time, in base64. */
  export const plain: string;
  /** The same with the multiply-add of relaxed SIMD, which not every runtime has. */
  export const fused: string;
}

/** wasm/text/lines.ts, in base64. */
declare module "virtual:text-kernel" {
  export const binary: string;
}
