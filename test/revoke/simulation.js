import { createVerifier } from "jotgate";
import { vi } from "vitest";
import { StoredLog } from "../../dist/revoke/stored-log.js";
import { memoryStorage } from "../../dist/stores/memory/revocation-log.js";
import { ISSUER, NOW, SECRET, signedByHand } from "../support/tokens.js";

const INSTANCES = 20;
const MAX_SKEW = 20;
const MAX_LAG = 60;
const LIFETIME = 600;
const NEVER = new Promise(() => {});

export function seededRandom(seed) {
  let state = seed;
  return () => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return state / 2 ** 32;
  };
}

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** A process's view of the store. Any call may stall, fail before or after it takes effect, or be the process's last. */
function unreliable(storage, { random, isDown, tally }, process) {
  const wrap =
    (name) =>
    async (...parameters) => {
      const fates = {
        dies: { putHead: 0.03, putPart: 0.1, removePart: 0.1 }[name] ?? 0.002,
        fails: 0.01,
        stalls: 0.02,
      };
      const fate = Object.keys(fates).find((each) => random() < fates[each]);
      const isLate = random() < 0.5;
      const meetFate = async () => {
        if (fate === "dies") process.isDead = true;
        if (fate) tally(`${fate} in ${name}`);
        await sleep(random() * (fate === "stalls" ? 90_000 : 20));
        if (fate === "fails" || isDown()) throw new Error("the store failed");
      };
      if (process.isDead) return NEVER;
      if (!isLate) await meetFate();
      if (!isLate && fate === "dies") return NEVER;
      const result = await storage[name](...parameters);
      if (isLate) await meetFate();
      return process.isDead ? NEVER : result;
    };
  return Object.fromEntries(Object.keys(storage).map((name) => [name, wrap(name)]));
}

/** Runs on fake timers. Gives the wrong verdicts, and how often each thing happened. */
export async function simulate({ seed, seconds }) {
  const random = seededRandom(seed);
  const pick = (list) => list[Math.floor(random() * list.length)];
  const [storage, wrong, counts] = [memoryStorage(), [], {}];
  const tally = (name) => {
    counts[name] = (counts[name] ?? 0) + 1;
  };
  const trueTime = () => Date.now() / 1000;
  // For 90 seconds of every 20 minutes.
  const world = { random, tally, isDown: () => (trueTime() - NOW) % 1200 > 1110 };

  function start(reliable = false) {
    const process = { skew: (random() * 2 - 1) * MAX_SKEW, acknowledged: new Set() };
    process.now = () => Date.now() + process.skew * 1000;
    process.log = new StoredLog(reliable ? storage : unreliable(storage, world, process));
    const waitUntil = random() < 0.5 ? () => {} : undefined;
    const config = { issuers: [ISSUER], revocation: { maxLifetime: LIFETIME, maxLag: MAX_LAG } };
    process.verifier = createVerifier(config, { now: process.now, revocations: process.log, waitUntil, log() {} });
    return process;
  }

  let minted = 0;
  function newToken() {
    const id = String(minted++);
    const claims = {
      iss: ISSUER.issuer,
      aud: "api",
      jti: id,
      sid: id,
      sub: id,
      iat: Math.floor(trueTime()) - MAX_SKEW - 1,
    };
    return { id, text: signedByHand({ ...claims, exp: claims.iat + LIFETIME }, SECRET), exp: claims.iat + LIFETIME };
  }

  async function revoke(process, tokens) {
    for (const token of tokens) token.wasNamed = true;
    const entries = tokens.map(({ id, text }) => pick([{ token: text }, { jti: id }, { sid: id }, { sub: id }]));
    const failure = await process.verifier.revoke({ entries }).catch((error) => error);
    if (process.isDead) return;
    tally(failure ? `write: ${failure.code}` : "write: acknowledged");
    for (const token of failure ? [] : tokens) {
      token.revokedAt ??= trueTime();
      process.acknowledged.add(token);
    }
  }

  async function judge(process, token, bound = MAX_LAG) {
    const mustRefuse = process.acknowledged.has(token) || trueTime() - token.revokedAt >= bound;
    const code = await process.verifier.verify(token.text).then(
      () => "ok",
      (error) => error.code,
    );
    tally(`verdict: ${code}`);
    if (code === "ok" ? mustRefuse : code === "token_revoked" && !token.wasNamed)
      wrong.push({ ...token, code, at: trueTime() });
  }

  vi.useFakeTimers({ now: NOW * 1000, toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval", "Date"] });
  const backOffs = vi.spyOn(Math, "random").mockImplementation(random);
  try {
    const processes = Array.from({ length: INSTANCES }, () => start());
    let tokens = [];
    for (let second = 0; second < seconds; second++) {
      for (const [at, { isDead }] of processes.entries()) if (isDead || random() < 0.001) processes[at] = start();
      tokens = [...tokens.filter(({ exp }) => exp + 60 > trueTime()), newToken(), newToken()];
      // Low numbers are busy, and high ones mostly idle.
      const someProcess = () => processes[Math.floor(random() ** 3 * INSTANCES)];
      for (let request = 0; request < 8; request++) void judge(someProcess(), pick(tokens));
      while (random() < 0.4) {
        const batch = random() < 0.1 ? Array.from({ length: 70 }, newToken) : [];
        tokens.push(...batch.slice(0, 5));
        void revoke(pick(processes), [pick(tokens), ...batch]);
      }
      if (second % 30 === 0) {
        const { log, now } = start();
        log.tidy(now() / 1000).catch(() => {});
      }
      // A new instance must hold all that was acknowledged, however recently.
      if (second % 100 === 0) {
        const fresh = start(true);
        for (const token of tokens.filter(({ revokedAt }) => revokedAt)) await judge(fresh, token, 0);
      }
      await vi.advanceTimersByTimeAsync(1000);
    }
  } finally {
    backOffs.mockRestore();
    vi.useRealTimers();
  }
  return { wrong, counts };
}
