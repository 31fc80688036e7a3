import { expect, test } from "vitest";
import { simulateFleet } from "./fleet.js";

test("2,000 instances share 100,000 entries on one table, through merges and throttling", {
  timeout: 900_000,
}, async () => {
  const { report, head } = await simulateFleet({ instances: 2000, entries: 100_000 });
  // The figures of docs/revocation.md.
  console.table(report, [
    "calls",
    "throttled",
    "readUnits",
    "peakUnits",
    "peakOfOneItem",
    "latestPass",
    "last503",
    "failedWrites",
  ]);
  const [start, steady, merging, throttled, after] = Object.values(report);

  for (const { wrong, latestPass, passed, refused } of Object.values(report)) {
    expect([wrong, passed > 1000, refused > 1000]).toEqual([0, true, true]);
    expect(latestPass).toBeLessThanOrEqual(60);
  }
  expect(start.last503).toBeLessThan(130);
  expect(head.runs[0].size).toBeGreaterThan(120_000);
  for (const phase of [steady, merging]) expect(phase).toMatchObject({ last503: 0, failedWrites: 0 });
  expect(merging.latestPass).toBeLessThan(20);
  expect(throttled.last503).toBeGreaterThan(100);
  expect(throttled.calls).toBeLessThan(2 * steady.calls);
  expect(after.last503).toBeLessThan(45);
});
