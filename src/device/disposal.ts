/// <reference lib="esnext.disposable" preserve="true" />

// Safari has no `Symbol.dispose`. Compiled `using` declarations fall back on this registered symbol.
(Symbol as { dispose?: symbol }).dispose ??= Symbol.for("Symbol.dispose");

/** Holds device memory until `dispose()` is called or its `using` declaration ends. */
export abstract class Resource implements Disposable {
  /** Frees the memory. Calling it again does nothing. */
  abstract dispose(): void;

  /** The same as `dispose()`, for `using`. */
  [Symbol.dispose](): void {
    this.dispose();
  }
}
