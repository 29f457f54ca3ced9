/**
 * Reading and writing matrices, tensors and tables.
 *
 * @module ranktree/io
 */

export { listColumns, readColumns, type Columns } from "./csv/read.js";
export type { TableOptions } from "./csv/table.js";
export { encodeArrays, type FileFormat } from "./encode.js";
export { load, save } from "./saved.js";
export type { FileMatrix, NamedArrays } from "./matrices.js";
export { readMatrix, readTensor, type ReadOptions } from "./read.js";
export type { FileSource } from "./source.js";
export { readStateSpace } from "./state-space.js";
export { writeArrays } from "./write.js";
