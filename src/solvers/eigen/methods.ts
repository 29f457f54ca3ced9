/** The eigensolvers by name. */
import { byFastestMethod } from "./choice.js";
import { byLrCholesky } from "./lr-method.js";
import { byFoldedSpectrum } from "./preconditioned/folded.js";
import { byLobpcg, byPinvit } from "./preconditioned/smallest.js";
import type { EigenMethod } from "./problem.js";
import { bySecularEquation } from "./secular/secular.js";
import { bySlicing } from "./slicing/slicing.js";
import { byDenseSolver, byHsdc } from "./whole-spectrum.js";

export type EighMethod = "dense" | "hsdc" | "secular" | "slicing" | "lobpcg" | "pinvit" | "folded" | "lr-cholesky";

export const METHODS = {
  auto: byFastestMethod,
  dense: byDenseSolver,
  hsdc: byHsdc,
  secular: bySecularEquation,
  slicing: bySlicing,
  lobpcg: byLobpcg,
  pinvit: byPinvit,
  folded: byFoldedSpectrum,
  "lr-cholesky": byLrCholesky,
} satisfies Record<EighMethod | "auto", EigenMethod>;

export const EIGH_METHODS = Object.keys(METHODS) as readonly (keyof typeof METHODS)[];
