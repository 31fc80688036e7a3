import { expect, test } from "vitest";
import { simulate } from "./simulation.js";

const LIFETIME = 600;
const LONGEST_OUTAGE = 90 * 60;

test.each([true, false])(
  "a week on 50 instances (schedule: %s) gives no wrong verdict",
  { timeout: 300_000 },
  async (schedule) => {
    const result = await simulate({ seed: 1, schedule });
    expect(result.good).toBeGreaterThan(400_000);
    expect(result.withdrawn).toBeGreaterThan(10_000);
    expect(result.wrongRefusals).toBe(0);
    expect(result.longestAcceptanceWhileUp).toBeGreaterThan(0);
    expect(result.longestAcceptanceWhileUp).toBeLessThan(2 * LIFETIME);
    expect(result.longestAcceptance).toBeLessThan(2 * LIFETIME + LONGEST_OUTAGE + 60);
  },
);
