import { expect, test } from "vitest";
import { cauchy, gappedBanded, logDistance, randomHodlr } from "../../src/gallery/index.js";
import { galleryListing, galleryMatrix } from "../../src/gallery/registry.js";
import { InputError } from "../../src/matrix/errors.js";

test("a spec calls the function of that name with its settings", () => {
  expect(galleryMatrix("log-distance:n=5")).toEqual(logDistance({ n: 5 }));
  expect(galleryMatrix("cauchy:variant=2:n=4")).toEqual(cauchy({ n: 4, variant: 2 }));
  expect(galleryMatrix("random-hodlr:n=9:leaf-size=2")).toEqual(randomHodlr({ n: 9, leafSize: 2 }));
  expect(galleryMatrix("gapped-banded:n=1e1:gap=1e-2:seed=4")).toEqual(gappedBanded({ n: 10, gap: 0.01, seed: 4 }));
});

test("every listed problem can be built from its required keys", () => {
  const listing = galleryListing();
  expect(listing.length).toBeGreaterThan(15);
  for (const line of listing) {
    const required = line.split(/[[ ]/)[0].replace(":n=", ":n=6").replace(":gap=", ":gap=0.5");
    expect(galleryMatrix(required).rows).toBe(
      required === "cauchy" ? 2000 : /^(mirror|diffusion|advection)/.test(required) ? 36 : 6,
    );
  }
});

test.each([
  ["hilbert:n=3", /gallery:hilbert:n=3: no such problem; there are .*cauchy, clement, .*wilkinson/],
  ["constructor", /no such problem/],
  ["insulator:size=3", /"size" is not a key; the keys are n, gap/],
  ["gapped-banded:n=8", /gap=NUMBER is missing/],
  ["clement:n=3:n=4", /n is given twice/],
  ["clement:n=", /write n=NUMBER/],
  ["clement:n=ten", /write n=NUMBER/],
  ["clement:n=0", /gallery:clement:n=0: n must be a whole number/],
])("%s is refused", (spec, message) => {
  expect(() => galleryMatrix(spec)).toThrow(InputError);
  expect(() => galleryMatrix(spec)).toThrow(message);
});
