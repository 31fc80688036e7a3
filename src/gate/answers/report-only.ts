import type { Step } from "../step.ts";

/** Lets what would be refused pass with no identity. */
export const reportOnlyStep: Step = {
  onRefusal: (hearing, { error }) => (hearing.mayWaive(error) ? hearing.waive(error, { isReported: true }) : undefined),
};
