/** The base of every error that ranktree throws on purpose. */
export class RanktreeError extends Error {
  override name = "RanktreeError";
}

/** An operand, option or file is unusable: sizes that differ, NaN, a missing symmetry, a malformed line. */
export class InputError extends RanktreeError {
  override name = "InputError";
}

/** The input is well formed, but the problem has no answer that can be trusted. */
export class NumericalError extends RanktreeError {
  override name = "NumericalError";
}

/** The matrix is singular, or cannot be told from a singular one in the working precision. */
export class SingularMatrixError extends NumericalError {
  override name = "SingularMatrixError";
}

/** A Cholesky factorization met a pivot that is not positive. */
export class NotPositiveDefiniteError extends NumericalError {
  override name = "NotPositiveDefiniteError";
}

/** The shift cannot be told from an eigenvalue, so the spectrum does not split there. */
export class ShiftOnEigenvalueError extends NumericalError {
  override name = "ShiftOnEigenvalueError";
}

/** A matrix has an eigenvalue outside the open left half-plane, or no feedback moves them all there. */
export class NotStableError extends NumericalError {
  override name = "NotStableError";
}

/** A matrix has an eigenvalue at which the function that is to be taken of it is not defined. */
export class DomainError extends NumericalError {
  override name = "DomainError";
}

/** The result misses `tol`. If `best` holds device memory, it is the catcher's to dispose. */
export class ConvergenceError<Result = unknown> extends NumericalError {
  override name = "ConvergenceError";

  constructor(
    message: string,
    /** The best result reached, shaped as the solver would have returned it. */
    readonly best: Result,
  ) {
    super(message);
  }
}

/** The device failed; the problem itself may be fine. */
export class DeviceError extends RanktreeError {
  override name = "DeviceError";
}

/** There is no such device, or it does not offer the precision asked for. */
export class DeviceUnavailableError extends DeviceError {
  override name = "DeviceUnavailableError";
}

/** The device was reset, removed or disposed, and what it held is gone. */
export class DeviceLostError extends DeviceError {
  override name = "DeviceLostError";
}

/** The problem does not fit the memory of the device or of the host. */
export class OutOfMemoryError extends DeviceError {
  override name = "OutOfMemoryError";
}

/** The caller's `signal` fired. `cause` is its reason. */
export class AbortError extends RanktreeError {
  override name = "AbortError";
}
