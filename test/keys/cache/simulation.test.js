import { expect, test } from "vitest";
import { expectNoWrongVerdict, simulate } from "./simulation.js";

// test/simulation runs the whole week.
test.each([true, false])("a day on 10 instances (schedule: %s) gives no wrong verdict", async (schedule) => {
  const result = await simulate({ seed: 1, instances: 10, days: 1, schedule });
  expect([result.good > 15_000, result.withdrawn > 100]).toEqual([true, true]);
  expectNoWrongVerdict(result);
});
