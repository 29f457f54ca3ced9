import { multitermBench } from "./multiterm.js";
import { reductionBench } from "./reduction.js";

// One after the other, so that neither spoils the other's time.
void multitermBench.start().then(async () => {
  if (reductionBench.isIdle) await reductionBench.start();
});
