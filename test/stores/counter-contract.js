import { randomUUID } from "node:crypto";
import { expect, test } from "vitest";

/** `open` gives what opens one more instance's counters on the same store. */
export function counterContract(open) {
  const now = Math.floor(Date.now() / 1000);
  const adding = (name, amount) => ({ name, amount, expiresAt: now + 120 });

  test("gives each total in order, and an amount of 0 only reads", async () => {
    const [counters, a, b] = [await (await open())(), randomUUID(), randomUUID()];
    expect(await counters.add([adding(a, 0), adding(b, 5)], now)).toEqual([0, 5]);
    expect(await counters.add([adding(b, 0), adding(a, 2 ** 32)], now)).toEqual([5, 2 ** 32]);
  });

  test("loses nothing of 40 writers at once, and takes 202 counters in a call", async () => {
    const [openOne, name] = [await open(), randomUUID()];
    const pair = [await openOne(), await openOne()];
    const totals = await Promise.all(Array.from({ length: 40 }, (_, at) => pair[at % 2].add([adding(name, 1)], now)));
    expect(totals.flat().sort((a, b) => a - b)).toEqual(Array.from({ length: 40 }, (_, at) => at + 1));
    expect(
      await pair[0].add(
        Array.from({ length: 202 }, (_, at) => adding(`${name}:${at}`, 1)),
        now,
      ),
    ).toEqual(Array(202).fill(1));
  });
}
