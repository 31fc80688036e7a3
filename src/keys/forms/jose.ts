import type * as parts from "./jose-parts.ts";

/** On first use, because verifying on Node needs none of it, and loading it adds 7% to an authorizer's cold start. */
export function loadJose(): Promise<typeof parts> {
  return import("./jose-parts.ts");
}
