/**
 * Devices, matrices, tensors, and a solver for each problem.
 *
 * @module ranktree
 */

export type { Precision } from "./device/backend.js";
export type { ComputeOptions } from "./device/context.js";
export { openDevice, type Device, type DeviceOptions } from "./device/device.js";
export type { Stats } from "./device/job.js";
export { surveyDevices, type DeviceSurvey } from "./device/survey.js";
export type { Factor, FactorOptions } from "./formats/factor.js";
export type { LayoutBlock } from "./formats/format.js";
export type { BuildOptions, EntriesBuildOptions, KernelBuildOptions } from "./formats/constructors.js";
export type { HierarchicalMatrix } from "./formats/hierarchical-matrix.js";
export { Hodlr } from "./formats/hodlr/hodlr.js";
export type { LuFactors, QrFactors } from "./formats/hodlr/triangular/factors.js";
export type { TriangularSolveOptions } from "./formats/hodlr/triangular/solve.js";
export { Hss } from "./formats/hss/hss.js";
export {
  gaussian,
  matern12,
  matern32,
  matern52,
  type Kernel,
  type KernelFunction,
  type KernelParameters,
  type RadialKernel,
} from "./formats/kernel/kernels.js";
export type { OperandInput } from "./formats/operand.js";
export type { Operator } from "./formats/operator/operator.js";
export { factorSparse, type ShiftedFactorOptions, type SparseFactorOptions } from "./formats/sparse/factor.js";
export type { SymmetricFactor } from "./formats/symmetric-factor.js";
export type { NestedModes } from "./formats/tensor/dimension-tree.js";
export { HierarchicalTucker, TensorTrain, Tucker } from "./formats/tensor/formats.js";
export type { LowRankTensor, TensorBuildOptions, TensorOptions } from "./formats/tensor/low-rank-tensor.js";
export { BandedMatrix } from "./matrix/banded.js";
export { DenseMatrix } from "./matrix/dense.js";
export {
  AbortError,
  ConvergenceError,
  DeviceError,
  DeviceLostError,
  DeviceUnavailableError,
  DomainError,
  InputError,
  NotPositiveDefiniteError,
  NotStableError,
  NumericalError,
  OutOfMemoryError,
  RanktreeError,
  ShiftOnEigenvalueError,
  SingularMatrixError,
} from "./matrix/errors.js";
export type { LowRankFactors, MatrixInput, ShapedArray } from "./matrix/input.js";
export type { Complex, Field, Scalar } from "./matrix/scalar.js";
export { SparseMatrix, type Triplets } from "./matrix/sparse.js";
export { DenseTensor } from "./matrix/tensor.js";
export type { Eigenvectors } from "./solvers/eigen/eigenvectors.js";
export { eigh, type EighOptions, type EighResult } from "./solvers/eigen/eigh.js";
export {
  GaussianProcess,
  type GaussianProcessOptions,
  type LikelihoodGradient,
  type Prediction,
  type SampleOptions,
} from "./solvers/gaussian-process/gaussian-process.js";
export { lyapunov, type LyapunovOptions, type LyapunovResult } from "./solvers/equations/lyapunov.js";
export { riccati, type RiccatiOptions, type RiccatiResult } from "./solvers/equations/riccati.js";
export type { LowRankSylvesterOptions, LowRankSylvesterResult } from "./solvers/equations/low-rank/sylvester.js";
export type { BandedPlusLowRank } from "./solvers/equations/structured/banded-plus-low-rank.js";
export {
  structuredRiccati,
  type StructuredRiccatiOptions,
  type StructuredRiccatiResult,
} from "./solvers/equations/structured/riccati.js";
export type {
  BandedSylvesterOptions,
  BandedSylvesterResult,
  StructuredSylvesterOptions,
  StructuredSylvesterResult,
} from "./solvers/equations/structured/solve.js";
export { updateSylvester, type SylvesterChanges } from "./solvers/equations/structured/update-sylvester.js";
export { sylvester } from "./solvers/equations/sylvester.js";
export {
  kronsum,
  type KronsumOptions,
  type KronsumResult,
  type LowRankKronsumOptions,
  type LowRankKronsumResult,
} from "./solvers/kronsum/kronsum.js";
export { applyMatrixFunction, type ApplyMatrixFunctionResult } from "./solvers/functions/apply-function.js";
export {
  matrixFunction,
  type MatrixFunctionDiagonalResult,
  type MatrixFunctionOptions,
  type MatrixFunctionResult,
  type MatrixFunctionTraceResult,
} from "./solvers/functions/matrix-function.js";
export type { FunctionOptions, ScalarFunction } from "./solvers/functions/scalar.js";
export { updateMatrixFunction, type UpdateMatrixFunctionResult } from "./solvers/functions/update-function.js";
export type { Progress, Report, SolverOptions } from "./solvers/monitor.js";
export { multiterm, type MultitermOptions, type MultitermResult } from "./solvers/multiterm/multiterm.js";
export type { TimeSteps } from "./solvers/multiterm/cur/evolution.js";
export type { EntrywiseTerm } from "./solvers/multiterm/cur/sampling.js";
export {
  parametricLyapunov,
  type ParametricLyapunovOptions,
  type ParametricLyapunovResult,
} from "./solvers/parametric/lyapunov.js";
export { parametric, type ParametricOptions, type ParametricResult } from "./solvers/parametric/parametric.js";
export type { ParametricGramian, ParametricSolution } from "./solvers/parametric/solution.js";
export {
  balancedTruncation,
  type BalancedTruncationOptions,
  type BalancedTruncationResult,
} from "./solvers/reduction/balanced-truncation.js";
export { frequencyResponse } from "./solvers/reduction/frequency-response.js";
export type { StateSpaceModel } from "./solvers/reduction/model.js";
export { solve, type SolveOptions, type SolveResult } from "./solvers/direct/solve.js";
export { evolve, type EvolveOptions, type EvolveResult } from "./solvers/spacetime/evolve.js";
export type { TimeScheme } from "./solvers/spacetime/schemes.js";
export {
  spectralProjector,
  type SpectralProjectorOptions,
  type SpectralProjectorResult,
} from "./solvers/spectral/projector.js";
export { solveToeplitz, type SolveToeplitzOptions, type SolveToeplitzResult } from "./solvers/toeplitz/toeplitz.js";
export type { TreeOptions } from "./tree/block-tree.js";
export { ClusterTree, type NestedSizes } from "./tree/cluster-tree.js";
