import { expect, test } from "vitest";
import { simulate } from "./simulation.js";

test("in 25 minutes of faults no acknowledged revocation is lost or late, and no other token is refused as revoked", async () => {
  const { wrong, counts } = await simulate({ seed: 1, seconds: 1500 });
  expect(wrong).toEqual([]);
  expect(Math.min(counts["verdict: ok"], counts["verdict: token_revoked"])).toBeGreaterThan(2000);
  expect(Object.keys(counts)).toEqual(
    expect.arrayContaining([
      "verdict: revocations_unavailable",
      "write: revocations_unavailable",
      "dies in putHead",
      "dies in putPart",
      "dies in removePart",
    ]),
  );
});
