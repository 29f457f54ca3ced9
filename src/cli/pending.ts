/** Operands that exist in compressed form only, and what a solver gets of them. */
import { DEFAULT_TOL } from "../device/context.js";
import { openDevice } from "../device/device.js";
import { fromGenerators, type Generators } from "../formats/construct/generators.js";
import type { BuildOptions } from "../formats/constructors.js";
import { Hodlr } from "../formats/hodlr/hodlr.js";
import { Hss } from "../formats/hss/hss.js";
import type { FileMatrix } from "../io/matrices.js";
import { located } from "../io/messages.js";
import type { Shape } from "../matrix/checks.js";
import { InputError } from "../matrix/errors.js";

/** A solver measures its residual against the compressed matrix, which therefore gets this share of `tol`. */
const SHARE_OF_TOL = 0.01;

type Settings = BuildOptions & { readonly method?: string };

/** A matrix that exists in HODLR or HSS form only, and so waits for a device. */
export class Pending implements Shape {
  constructor(
    readonly rows: number,
    readonly cols: number,
    /** Whether it comes from a file, with a tree and ranks of its own. */
    readonly saved: boolean,
    readonly open: (settings: Settings) => Promise<Hodlr | Hss>,
  ) {}
}

export function pendingFile(path: string, saved: Generators): Pending {
  return new Pending(saved.tree.rows, saved.tree.cols, true, async ({ device, leafSize }) => {
    try {
      if (leafSize !== undefined) throw new InputError("a saved matrix keeps its own tree, so leave out --leaf");
      return await fromGenerators(saved, { device });
    } catch (cause) {
      throw located(path, cause);
    }
  });
}

/** For a call that has no choice of methods. */
export const withoutMethod = <Given extends Settings>(settings: Given): Given => ({ ...settings, method: undefined });

export const formatFor = ({ method }: Settings): typeof Hodlr | typeof Hss => (method === "hss" ? Hss : Hodlr);

/** What to give a solver. A pending matrix is held in f64, as the truth that the result is checked against. */
export async function forSolver(a: FileMatrix | Pending, settings: Settings): Promise<FileMatrix | Hodlr | Hss> {
  if (!(a instanceof Pending)) return a;
  const device = settings.device?.kind === "cpu" ? settings.device : await openDevice({ kind: "cpu" });
  const { tol = DEFAULT_TOL } = settings;
  // The solver refuses a tol out of range, with the number that the user wrote.
  const wanted = tol > 0 ? Math.min(tol, DEFAULT_TOL) : DEFAULT_TOL;
  return await a.open({ ...settings, device, tol: SHARE_OF_TOL * wanted });
}
