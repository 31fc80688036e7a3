import { setImmediate as nextTurn } from "node:timers/promises";
import { createVerifier } from "jotgate";
import { vi } from "vitest";
import { StoredLog } from "../../dist/revoke/stored-log.js";
import { seededRandom } from "../revoke/simulation.js";
import { bans } from "../stores/log-contract.js";
import { CLAIMS, ISSUER, NOW, SECRET, signedByHand, verdict } from "../support/tokens.js";
import { limitedTable } from "./limited-table.js";

const MAX_LAG = 60;
const TICKS = 50;

/** Every phase also has a single revocation each second. `share` is how much of its limits the table serves. */
const PHASES = [
  { name: "all start at once", seconds: 150 },
  { name: "steady", seconds: 30 },
  { name: "a list of 1,000 every 2 s", seconds: 60, listEvery: 2 },
  { name: "throttled to 1%", seconds: 120, share: 0.01, listEvery: 20 },
  { name: "after the throttling", seconds: 60 },
];

const seconds = () => Date.now() / 1000;

function usageIn(table, from, to) {
  const used = [...table.seconds].filter(([second]) => second >= from && second < to).map(([, each]) => each);
  const mean = (name) => Math.round(used.reduce((sum, each) => sum + each[name], 0) / (to - from));
  const ofItems = used.flatMap(({ byItem }) => Object.entries(byItem).filter(([name]) => name.startsWith("read")));
  return {
    calls: mean("calls"),
    throttled: mean("throttled"),
    readUnits: mean("read"),
    peakUnits: Math.max(...used.map(({ read }) => read)),
    peakOfOneItem: Math.max(...ofItems.map(([, units]) => units)),
  };
}

/** Busy instances with the default settings, on fake timers. Gives what happened in each phase. */
export async function simulateFleet({ instances, entries }) {
  const table = limitedTable();
  const openLog = () => new StoredLog(table.storage);
  const start = () =>
    createVerifier({ issuers: [ISSUER], tokenCache: 20 }, { revocations: openLog(), waitUntil() {}, log() {} });
  const good = { text: signedByHand(CLAIMS, SECRET) };
  const revoked = [];
  let [written, outcome] = [0];

  async function revoke(instance, count) {
    const list = Array.from({ length: count }, () => ({ jti: `new${written++}` }));
    if ((await verdict(instance.revoke({ entries: list }))) !== "ok") return void outcome.failedWrites++;
    // Some are enough to follow, and each costs every instance a signature check.
    if (seconds() - revoked.at(-1)?.at < 10) return;
    revoked.push({ text: signedByHand({ ...CLAIMS, ...list[0] }, SECRET), at: seconds() });
  }

  async function judge(instance, token) {
    const [askedAt, phase] = [seconds(), outcome];
    const code = await verdict(instance.verify(token.text));
    if (code === "revocations_unavailable") phase.last503 = Math.ceil(askedAt - phase.from);
    else if (token === good) phase[code === "ok" ? "passed" : "wrong"]++;
    else if (code === "ok") phase.latestPass = Math.max(phase.latestPass, Math.ceil(askedAt - token.at));
    else phase.refused++;
  }

  async function passSecond(eachTick) {
    for (let tick = 0; tick < TICKS; tick++) {
      eachTick?.(tick);
      vi.advanceTimersByTime(1000 / TICKS);
      await nextTurn();
    }
  }

  async function finish(work) {
    let isDone = false;
    void work.finally(() => (isDone = true));
    while (!isDone) await passSecond();
    return work;
  }

  vi.useFakeTimers({ now: NOW * 1000, toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval", "Date"] });
  const [realRandom, random] = [Math.random, seededRandom(1)];
  Math.random = random;
  try {
    const observer = openLog();
    await finish(observer.append(bans("old", entries, NOW + 86_400), NOW));
    const fleet = Array.from({ length: instances }, start);
    const writers = [start(), start(), start()];
    await finish(Promise.all(writers.map((writer) => writer.verify(good.text))));

    const report = {};
    for (const { name, seconds: length, share = 1, listEvery } of PHASES) {
      outcome = { from: seconds(), passed: 0, refused: 0, wrong: 0, latestPass: 0, last503: 0, failedWrites: 0 };
      table.share = share;
      for (let second = 0; second < length; second++) {
        void revoke(writers[second % 2], 1);
        if (second % listEvery === 0) void revoke(writers[2], 1000);
        // The good token, or the last that was revoked at least so long ago.
        const tokens = [
          good,
          ...[0, 10, 30, 50, MAX_LAG].map((age) => revoked.findLast(({ at }) => at <= seconds() - age)),
        ];
        await passSecond((tick) => {
          for (let at = tick; at < instances; at += TICKS)
            void judge(fleet[at], tokens[Math.floor(random() * tokens.length)] ?? good);
        });
      }
      const { from } = outcome;
      report[name] = Object.assign(outcome, usageIn(table, from, from + length));
    }
    return { report, head: (await finish(observer.read())).head };
  } finally {
    Math.random = realRandom;
    vi.useRealTimers();
  }
}
