import { expect, test } from "vitest";
import { Context } from "../../src/device/context.js";
import { NotPositiveDefiniteError } from "../../src/matrix/errors.js";
import { DenseMatrix } from "../../src/matrix/dense.js";
import { richardson } from "../../src/solvers/krylov/richardson.js";
import { DENSE } from "../../src/solvers/multiterm/spaces.js";
import { describeOnCpu } from "../support/devices.js";

const column = (entry) => DenseMatrix.fromFunction(9, 1, entry);

describeOnCpu("Richardson's iteration", (on) => {
  async function run(diagonal, stepLength, count) {
    using work = (await Context.open({ device: on.device })).workspace();
    const system = {
      ...{ space: DENSE, rhs: column(() => 1), norm: 9, target: 1e-12 },
      apply: async (_, x) => column((i) => diagonal(i) * x.real[i]),
      precondition: async (_, r) => column((i) => r.real[i] / (1 + i)),
    };
    const steps = [];
    for await (const step of richardson(work, system, { stepLength })) if (steps.push(step) === count) break;
    return steps;
  }

  test.each([1, "energy", "residual"])("contracts as its preconditioner allows, with the step %s", async (rule) => {
    const diagonal = (i) => (1 + i) * (1 + 0.2 * Math.cos(i));
    const { x, residual } = (await run(diagonal, rule, 12)).at(-1);
    expect(residual).toBeLessThan(30 * 0.2 ** 12);
    x.real.forEach((entry, i) => expect(entry * diagonal(i)).toBeCloseTo(1, 6));
  });

  test("names an operator that is not positive definite", async () => {
    await expect(run((i) => -1 - i, "energy", 1)).rejects.toThrow(NotPositiveDefiniteError);
  });
});
