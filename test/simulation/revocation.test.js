import { expect, test } from "vitest";
import { simulate } from "../revoke/simulation.js";

test.each([2, 3, 4])("two hours of faults with seed %i give no wrong verdict", { timeout: 600_000 }, async (seed) => {
  const { wrong, counts } = await simulate({ seed, seconds: 7200 });
  expect([wrong, counts["write: acknowledged"] > 2000]).toEqual([[], true]);
});
