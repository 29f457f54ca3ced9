import { expect, test } from "vitest";
import { DenseMatrix } from "../../src/index.js";
import { encodeArrays, listColumns, readStateSpace } from "../../src/io/index.js";

const bytes = (text) => new TextEncoder().encode(text);

test("listColumns leaves out columns of words", async () => {
  expect(await listColumns(bytes("day,sky,rain\n2024-01-01,sun,0\n2024-01-02,fog,1.5\n"))).toEqual([
    { number: 1, name: "day" },
    { number: 3, name: "rain" },
  ]);
  expect(await listColumns(bytes("1 2\n3 4\n"))).toEqual([{ number: 1 }, { number: 2 }]);
  await expect(listColumns(bytes("only words"))).rejects.toThrow(/no table/);
});

test("readStateSpace takes a missing or empty E for the identity, and needs the others", async () => {
  const [A, B, C, E] = [1, 2, 3, 4].map((value) => DenseMatrix.fromFunction(1, 1, () => value));
  const read = (arrays) => readStateSpace(encodeArrays("mat", arrays));
  expect(await read({ E, C, B, A })).toEqual({ A, B, C, E });
  expect(await read({ A, B, C })).toEqual({ A, B, C });
  expect(await read({ A, B, C, E: DenseMatrix.zeros(0, 0) })).toEqual({ A, B, C });
  await expect(read({ A, B })).rejects.toThrow(/no array "C"/);
});
