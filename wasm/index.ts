// The CPU device's kernels, in AssemblyScript. src/device/backend.ts states what each must do.
//
// Addresses and strides are in bytes. A complex matrix is two real planes: `plane` is the distance from the real
// to the imaginary one, and 0 for a real matrix.
export { cauchySums, spread } from "./cauchy";
export { add, swapRows } from "./copy";
export { hermitianEigen } from "./eigen";
export { covariance } from "./covariance";
export { choleskyPanel, luPanel } from "./elimination";
export { fourierPass } from "./fourier";
export { eliminateFronts, extendAdd, sweepFronts } from "./fronts";
export { makeReflector, qrPanel } from "./householder";
export { jacobi } from "./jacobi";
export { divideBySums, permuteModes } from "./modes";
export { product } from "./product";
export { reveal } from "./reveal";
export { moveRows, rotateRows } from "./rows";
export { secularRoots } from "./secular";
export { sparseProduct } from "./sparse";
export { francisSweep, givens, reflectColumns, reflectRows } from "./transform";
export { scratchBytes, useScratch } from "./scratch";
export { triangularPanel } from "./triangular";
export { clear, axpy, columnNorms, norm, scale } from "./vector";
