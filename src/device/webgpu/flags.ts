/** The values of `GPUBufferUsage`, `GPUMapMode` and `GPUShaderStage`, which are not global in Node. */
export const BufferUsage = {
  MAP_READ: 0x1,
  COPY_SRC: 0x4,
  COPY_DST: 0x8,
  STORAGE: 0x80,
  QUERY_RESOLVE: 0x200,
} as const;
export const MAP_MODE_READ = 0x1;
export const COMPUTE_STAGE = 0x4;
