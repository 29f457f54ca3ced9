/** The methods of `multiterm`, by name. */
import { automatic } from "./automatic.js";
import { cur } from "./cur/solver.js";
import { extendedKrylov } from "./extended-krylov.js";
import { cg, fom, gmres } from "./krylov.js";
import type { Method } from "./problem.js";
import { riemannian } from "./riemannian/method.js";
import { ssCg } from "./ss-cg.js";

export type MultitermMethod = "ss-cg" | "cg" | "gmres" | "fom" | "extended-krylov" | "riemannian" | "cur";

export const METHODS = {
  auto: automatic,
  "ss-cg": ssCg,
  cg,
  gmres,
  fom,
  "extended-krylov": extendedKrylov,
  riemannian,
  cur,
} satisfies Record<MultitermMethod | "auto", Method>;

export const MULTITERM_METHODS = Object.keys(METHODS) as (keyof typeof METHODS)[];
