import { expect, test } from "vitest";
import { load, ranktree, save } from "../support/cli.js";
import { tridiagonal } from "../support/problems.js";
import * as ref from "../support/reference.js";

test.each(["--method divide-conquer --leaf 16", "--method splitting", "--only diagonal"])(
  "funm %s",
  async (options) => {
    await save("A.mtx", { a: tridiagonal(50, 1, -3, 1).toSparse() });
    const { report } = ranktree(`funm A.mtx --function sqrt --scale -4 --apply I --out root.npz --json ${options}`);
    const [root, diagonal] = [await load("root.npz", "y"), await load("root.npz", "diagonal")];
    expect(ref.relativeError(ref.multiply(root, root), tridiagonal(50, -4, 12, -4).toDense())).toBeLessThan(1e-10);
    diagonal.real.forEach((entry, i) => expect(entry).toBeCloseTo(root.get(i, i), 9));
    expect(report.trace).toBeCloseTo(
      diagonal.real.reduce((sum, entry) => sum + entry),
      9,
    );
  },
);

test("funm names a spectrum outside the domain", () => {
  const { status, stderr } = ranktree("funm gallery:anderson:n=100 --function log");
  expect([status, stderr]).toEqual([3, expect.stringMatching(/domain of log.*negative eigenvalue/)]);
});
