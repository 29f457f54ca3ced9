/**
 * Test problems with known structure.
 *
 * @module ranktree/gallery
 */

export { cauchy, logDistance, randomHodlr } from "./dense.js";
export { diffusion } from "./diffusion.js";
export { advectionDiffusion, fractionalDiffusion, heat, wave, type EvolutionProblem } from "./evolution.js";
export { anisotropicDiffusion, newtonPotential, type KronsumProblem } from "./kronsum.js";
export { anderson, grunwaldLetnikov, markovField } from "./functions.js";
export { laplacian } from "./laplacian.js";
export { mirror, mirrorLoad } from "./mirror.js";
export {
  bilinearControl,
  convectionDiffusion,
  reactionDiffusion,
  stochasticGalerkin,
  type MultitermProblem,
} from "./multiterm.js";
export { cookies, stochasticDiffusion, type ParametricProblem } from "./parametric.js";
export { bandedWithSpectrum, gappedBanded } from "./spectrum.js";
export { clement, insulator, oneTwoOne, wilkinson } from "./tridiagonal.js";
