import fc from "fast-check";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { DenseMatrix, InputError } from "../../src/index.js";
import { encodeArrays, readColumns, readMatrix } from "../../src/io/index.js";
import { readRows, refusal, utf8 } from "./support.js";

const SAMPLE = [
  [1.5, -0.002, 0],
  [4, 1005.25, 6e7],
];

const columnsOf = async (text, names, options) => (await readColumns(utf8(text), names, options)).values.toArray();

test.each([
  ["commas", "1.5,-0.002,0\n4,1005.25,6e7"],
  ["a header, quotes and CRLF", '"a","b ""x""","c\r\nd"\r\n"1.5", -0.002 ,0\r\n4,"1,005.25",6e7\r\n'],
  ["old Macintosh line ends", "a,b,c\r1.5,-0.002,0\r\r4,1005.25,6e7\r"],
  ["blanks and comments", "# a comment\n  1.5  -2D-3\t0\n% another\n4 1005.25 6E+07  \n"],
  ["blanks and decimal commas", "1,5 -0,002 0\n4 1005,25 60000000\n"],
  ["semicolons and decimal commas", "a;b;c\n1,5;−0,002;0\n4;1.005,25;60.000.000\n;;\n"],
  ["titles", "Results, final\nExported 2024-01-05,,\n,,\na,b,c\n1.5,-0.002,0\n4,1005.25,6e7\n"],
  ["a declared delimiter", "\ufeffsep=|\na|b|c|\n1.5|-0.002|0|\n4|1005.25|6e7|\n"],
])("a matrix with %s", async (_, text) => {
  expect(await readRows(utf8(text))).toEqual(SAMPLE);
});

test("names are found in any encoding and letter case", async () => {
  const text = "Größe\tb\r\n1,5\t2\r\n";
  for (const bytes of [utf8(text), Buffer.from(text, "latin1"), Buffer.from(`\ufeff${text}`, "utf16le")]) {
    expect((await readColumns(bytes, ["B", "größe"])).values.toArray()).toEqual([[2, 1.5]]);
  }
});

test("what is written reads back bit for bit", () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.double(), { minLength: 12, maxLength: 12 }),
      fc.constantFrom(1, 2, 6),
      fc.boolean(),
      async (all, rows, complex) => {
        const a = new DenseMatrix(
          rows,
          6 / rows,
          Float64Array.from(all.slice(0, 6)),
          complex ? Float64Array.from(all.slice(6)) : undefined,
        );
        expect(await readMatrix(encodeArrays("csv", { a }))).toEqual(a);
      },
    ),
    { seed: 1, numRuns: 200 },
  ));

test("columns are picked by name or number, and rows with an empty value are counted", async () => {
  const text = 'Station 12\nplace,y,x\n"Here, there",1,10\nNA,,20\n,3,NA\n#N/A,4,40\nlast,5\n';
  const { values, skipped } = await readColumns(utf8(text), ["x", 2]);
  expect(values.toArray()).toEqual([
    [10, 1],
    [40, 4],
  ]);
  expect(skipped).toBe(3);
  expect(await columnsOf("# x y\n1 2\n3 4\n", ["y"])).toEqual([[2], [4]]);
});

test.each([
  ["2024-03-25", 0],
  ["2024/3/25", 0],
  ["20240325", 0],
  ["20240325.0", 0],
  ["25.03.2024", 0],
  ["25/03/2024", 0],
  ["3/25/2024", 0],
  ["25-Mar-2024", 0],
  ["March 25, 2024", 0],
  ["Mon, 25 Mar 2024 06:00:00 GMT", 0.25],
  ["2024-03", -24],
  ["Mar 2024", -24],
  ["2024-03-25T12:00:00Z", 0.5],
  ["2024-03-25 20:00:00.000+02:00", 0.75],
  ["3/25/2024 12:00 AM", 0],
  ["3/25/2024 6:00:00 PM", 0.75],
])("%s is a date", async (text, offset) => {
  const want = [[Date.UTC(2024, 2, 25) / 864e5 + offset]];
  expect(await columnsOf(`date;y\n${text};1\n`, ["date"])).toEqual(want);
  expect(await columnsOf(`date\n"${text}"\n`, ["date"])).toEqual(want);
});

test("one telling value settles a column, and an option settles the rest", async () => {
  expect(await columnsOf("t,y\n01/02/1970,1\n13/02/1970,1\n", ["t"])).toEqual([[31], [43]]);
  expect(await columnsOf("t,y\n01/02/1970,1\n", ["t"], { dates: "mdy" })).toEqual([[1]]);
  expect(await columnsOf("date,y\n19700102,1\n", ["date"], { dates: "none" })).toEqual([[19700102]]);
  expect(await columnsOf("id,y\n19700102,1\n", ["id"])).toEqual([[19700102]]);
  expect(await columnsOf("a;b\n1.234;0,5\n", ["a", "b"])).toEqual([[1234, 0.5]]);
  expect(await columnsOf("a;b\n1.234;5\n", ["a"], { decimal: "point" })).toEqual([[1.234]]);
});

test.each([
  ["t,y\n01/02/2024,1\n", ["t"], /line 2, column "t": "01\/02\/2024" may have .* dmy or mdy/],
  ["t,y\n25/03/24,1\n", ["t"], /four digits/],
  ["t,y\n2023-02-29,1\n", ["t"], /no date of the calendar/],
  ["a;b\n1.234;5\n", ["a"], /line 2.*decimal/],
  ["a;b\n1.5;5\n2,5;5\n", ["a"], /line 3.*decimal mark of the others.*"2,5"/],
  ["x\n1,5\n2,5\n", [1], /for one column with decimal commas/],
  ["a,b\n1,2\n3,4,5\n6,7\n8,9\n", ["a"], /line 3: expected 2 values, but found 3/],
  ["a,b\n1,5,2,5\n3,5,4,5\n", ["a"], /line 2: its commas may be decimal marks/],
  ["name,a\nfirst,1\nTotal,1\n", ["a"], /line 3: this looks like a total/],
  [`date,y\n${"20240201,1\n".repeat(9)}20241301,1\n`, ["date"], /line 11.*expected a date/],
  ["a,b\noops,2\n3,4\n5,6\n", ["a"], /line 2, column "a": .*"oops"/],
  ["a,b\n1,2\n3,inf\n", ["b"], /line 3.*finite/],
  ['a,b\n1,2\n"3,4\n', ["a"], /line 3: a quote/],
  ["a,b\n1,2\n", ["c"], /no column "c": its columns are a, b/],
  ["a,a\n1,2\n", ["a"], /columns 1 and 2/],
])("%j is refused", async (text, names, message) => {
  expect(await refusal(readColumns(utf8(text), names))).toMatch(message);
});

test("no row of a matrix is lost in silence", async () => {
  expect(await refusal(readMatrix(utf8("1,x\n3,4\n5,6\n")))).toMatch(/line 1, column 2/);
  expect(await refusal(readMatrix(utf8("1,2\n3,\n5,6\n")))).toMatch(/line 2, column 2: the value is missing/);
  expect(await refusal(readMatrix(utf8("1 2\n3\n5 6\n7 8\n")))).toMatch(/line 2: expected 2 values/);
  expect(await refusal(readMatrix(utf8("1,2\n3,1e999\n")))).toMatch(/line 2.*fits f64/);
});

test("any text gives a matrix or an InputError", () =>
  fc.assert(
    fc.asyncProperty(fc.string({ unit: fc.constantFrom(...'12.,;\t "\n\n\r#-/ea:j'), maxLength: 40 }), async (text) => {
      const outcome = await readMatrix(utf8(text)).catch((error) => error);
      expect(outcome instanceof InputError || outcome.rows > 0).toBe(true);
    }),
    { seed: 1, numRuns: 2000 },
  ));

test.each([
  ["pandas", ",a,b,c\n0,1.5,-0.002,0\n7,4,1005.25,6e7\n"],
  ["pandas, without names", ",0,1,2\n0,1.5,-0.002,0\n1,4,1005.25,6e7\n"],
  ["R's write.csv", '"","a","b","c"\n"first",1.5,-0.002,0\n"second",4,1005.25,6e7\n'],
  ["R's write.table", '"a" "b" "c"\n"1" 1.5 -0.002 0\n"2" 4 1005.25 6e7\n'],
])("the names of the rows are no column of a matrix: %s", async (_, text) => {
  expect(await readRows(utf8(text))).toEqual(SAMPLE);
});

test.each([
  ["Цена", "d6e5ede0"],
  ["Čas", "c86173"],
  ["温度", "cec2b6c8"],
  ["気温", "8b4389b7"],
])("the name %s settles the code page", async (name, hex) => {
  const bytes = Buffer.concat([utf8("x;"), Buffer.from(hex, "hex"), utf8("\r\n1;2,5\r\n")]);
  expect((await readColumns(bytes, [name])).values.toArray()).toEqual([[2.5]]);
});

test("a table of integers is not taken for a sparse matrix without a banner", async () => {
  expect(await readRows(utf8("0 1 1\n2 0 1\n"))).toEqual([
    [0, 1, 1],
    [2, 0, 1],
  ]);
  expect(await refusal(readMatrix(new File(["2 2 1\n1 1 5\n"], "a.txt")))).toMatch(/may be a table.*%%MatrixMarket/);
});

test.each([
  ["version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n", /Git LFS pointer/],
  [`${"a.mtx".padEnd(257, "\0")}ustar`, /tar archive; unpack/],
  [zipSync({ "xl/workbook.xml": utf8("") }), /workbook; save the sheet as CSV/],
  ["\0PK\x03\x04\r0", /the format is none/],
])("a file of another kind is named: %#", async (file, message) => {
  expect(await refusal(readMatrix(new Blob([file])))).toMatch(message);
});
