// Arguments of the wrong type, which only TypeScript would catch before the call.
import { expect, test } from "vitest";
import * as ranktree from "../../src/index.js";
import { describeOnCpu } from "../support/devices.js";
import { tridiagonal } from "../support/problems.js";

const { eigh, factorSparse, Hodlr, InputError, solve } = ranktree;
const band = tridiagonal(3, -1, 3, -1);
const b = [3, 1, 0];

async function expectRefusal(call, message) {
  const error = await (async () => call())().catch((thrown) => thrown);
  expect(error, String(call)).toBeInstanceOf(InputError);
  expect(error.message).toMatch(message);
}

describeOnCpu("calls from plain JavaScript", (on) => {
  test("a number is no list, a string no flag, and a controller no signal", async () => {
    const { device } = on;
    using a = await Hodlr.fromBanded(band, { device });
    using vectors = (await eigh(a, { vectors: true })).vectors;
    for (const [call, message] of [
      [() => a.entries(1, 2), /row indices.*array/],
      [() => a.submatrix([1], 2), /column indices.*array/],
      [() => vectors.columns(1), /indices.*array/],
      [() => a.factorShifted(2), /shifts.*array/],
      [() => factorSparse(band, { device, shifts: 0 }), /shifts.*array/],
      [() => a.scale(), /factor must be a finite number/],
      [() => eigh(a, { vectors: "false" }), /vectors must be true or false/],
      [() => Hodlr.fromEntries(2, 2, () => 1, { device, isHermitian: "false" }), /isHermitian must be true or false/],
      [() => solve(a, b, { signal: new AbortController() }), /AbortSignal/],
      [() => solve(a, b, { onProgress: true }), /onProgress must be a function/],
    ]) {
      await expectRefusal(call, message);
    }
  });
});
