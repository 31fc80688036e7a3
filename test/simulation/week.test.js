import { expect, test } from "vitest";
import { expectNoWrongVerdict, simulate } from "../keys/cache/simulation.js";

test.each([true, false])(
  "a week on 50 instances (schedule: %s) gives no wrong verdict",
  { timeout: 600_000 },
  async (schedule) => {
    const result = await simulate({ seed: 1, schedule });
    expect(result.good).toBeGreaterThan(400_000);
    expect(result.withdrawn).toBeGreaterThan(10_000);
    expectNoWrongVerdict(result);
  },
);
