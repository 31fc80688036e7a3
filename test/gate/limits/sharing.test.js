import { expect, test } from "vitest";
import { simulate, TRAFFIC } from "./simulation.js";

test("ten instances hold a caller near the limit, and refuse none who is under it", async () => {
  const over = await simulate({ instances: 10, minutes: 2, traffic: TRAFFIC["Three times the limit, steadily"] });
  const under = await simulate({ instances: 10, minutes: 2, traffic: TRAFFIC["Just under the limit"] });
  expect([over.peak < 1.5, over.admitted >= 1900, under.refused]).toEqual([true, true, 0]);
});

test("callers far under their limit cause almost no call", async () => {
  let turn = 0;
  const { admitted, calls } = await simulate({
    instances: 1,
    minutes: 2,
    traffic: () => 2,
    addressOf: () => `192.0.2.${turn++ % 100}`,
  });
  expect([admitted, calls]).toEqual([2400, 4]);
});

test("new callers under a small limit cause a call for every fourth request at most, and a store that is down far fewer", async () => {
  let turn = 0;
  const sparse = {
    instances: 1,
    minutes: 4,
    requests: 5,
    traffic: (tick) => Number(tick % 20 === 0),
    addressOf: () => `192.0.2.${turn++}`,
  };
  expect((await simulate(sparse)).calls).toBeLessThanOrEqual(120 / 4 + 5 + 4);
  expect(
    (await simulate({ ...sparse, traffic: () => 1, addressOf: undefined, isDown: true })).calls,
  ).toBeLessThanOrEqual(4 * 2 + 5);
});
