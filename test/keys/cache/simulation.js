import assert from "node:assert/strict";
import { createHash, createPrivateKey, createPublicKey } from "node:crypto";
import { createVerifier, sign } from "jotgate";

const HOUR = 3600;
const DAY = 86_400;
const START = 1_800_000_000;
const STORE_LAG = 60;
const STEP = 10;
const LIFETIME = 600;
const LONGEST_OUTAGE = 90 * 60;
const ISSUER = "https://idp.test";

function seededRandom(seed) {
  let count = 0;
  return () => createHash("sha256").update(`${seed} ${count++}`).digest().readUInt32BE() / 2 ** 32;
}

/** Each key is published two hours before it signs, signs for half a day, and is withdrawn a few hours later. */
async function planKeys(random, days) {
  const keys = [];
  for (let signsFrom = START - HOUR; signsFrom < START + days * DAY; signsFrom += DAY / 2) {
    const seed = createHash("sha256").update(String(random())).digest("hex");
    const key = createPrivateKey({
      key: Buffer.from(`302e020100300506032b657004220420${seed}`, "hex"),
      format: "der",
      type: "pkcs8",
    });
    const kid = `key-${keys.length}`;
    keys.push({
      jwk: { ...createPublicKey(key).export({ format: "jwk" }), kid },
      token: await sign(
        { iss: ISSUER, aud: "api", exp: START + 30 * DAY },
        { key: key.export({ format: "jwk" }), kid },
      ),
      publishedAt: signsFrom - 2 * HOUR,
      signsFrom,
      withdrawnAt: signsFrom + DAY / 2 + HOUR + Math.floor(random() * 3 * HOUR),
    });
  }
  return keys;
}

/** One a day, of up to 90 minutes: shorter than the notice that a key gets, or nobody could know the key. */
function planOutages(random, days) {
  return Array.from({ length: days }, (_, day) => {
    const from = START + day * DAY + HOUR + Math.floor(random() * 20 * HOUR);
    return { from, until: from + 300 + Math.floor(random() * 85 * 60) };
  });
}

/** Like Workers KV: reads are a minute behind, a second write within a second fails, and so does 1 call in 50. */
function laggingStore(world, random) {
  const versions = [];
  return {
    async get() {
      if (random() < 0.02) throw new Error("store down");
      return versions.findLast(({ at }) => at <= world.now - STORE_LAG)?.value;
    },
    async put(_key, value) {
      world.storeWrites++;
      if (random() < 0.02 || world.now - (versions.at(-1)?.at ?? 0) < 1) throw new Error("429");
      versions.push({ at: world.now, value });
    },
  };
}

/**
 * Every instance sees a request about once a minute, and is replaced about once in six hours. With `replays`, a tenth
 * of the requests in the three hours after a withdrawal carry that key's token. The cache settings are the defaults.
 */
export async function simulate({ seed, instances: count = 50, days = 7, schedule, replays = true }) {
  const random = seededRandom(seed);
  const keys = await planKeys(random, days);
  const outages = planOutages(random, days);
  const world = { now: START, providerRequests: 0, storeWrites: 0 };
  const tally = { good: 0, withdrawn: 0, wrongRefusals: 0, longestAcceptance: 0, longestAcceptanceWhileUp: 0 };
  const pending = [];
  const options = {
    store: laggingStore(world, random),
    now: () => world.now * 1000,
    log() {},
    async fetch() {
      world.providerRequests++;
      if (outages.some(({ from, until }) => from <= world.now && world.now < until))
        return new Response("", { status: 503 });
      const published = keys.filter((key) => key.publishedAt <= world.now && world.now < key.withdrawnAt);
      return Response.json({ keys: published.map(({ jwk }) => jwk) });
    },
  };
  // Even instances have waitUntil, as on Workers; odd ones do not, as on Lambda.
  const start = (index) =>
    createVerifier(
      { issuers: [{ issuer: ISSUER, audience: "api", jwksUri: `${ISSUER}/keys` }] },
      { ...options, waitUntil: index % 2 ? undefined : (work) => pending.push(work) },
    );
  const instances = Array.from({ length: count }, (_, index) => start(index));

  for (let tick = START; tick < START + days * DAY; tick += STEP) {
    world.now = tick;
    if (schedule && (tick - START) % 300 === 0) await start(1).keys.refresh();
    const current = keys.findLast((key) => key.signsFrom <= tick);
    const withdrawn = keys.findLast((key) => key.withdrawnAt <= tick);
    const requests = Math.round((count * STEP) / 60);
    for (let request = 0; request < requests; request++) {
      world.now = tick + (request * STEP) / requests;
      const index = Math.floor(random() * count);
      if (random() < 1 / 360) instances[index] = start(index);
      const isStolen = replays && withdrawn && tick - withdrawn.withdrawnAt < 3 * HOUR && random() < 0.1;
      const accepted = await instances[index].verify((isStolen ? withdrawn : current).token).then(Boolean, () => false);
      await Promise.all(pending.splice(0));
      tally[isStolen ? "withdrawn" : "good"]++;
      if (!isStolen && !accepted) tally.wrongRefusals++;
      if (isStolen && accepted) {
        const late = world.now - withdrawn.withdrawnAt;
        const wasUp = !outages.some(({ from, until }) => from <= world.now && until + 60 > withdrawn.withdrawnAt);
        tally.longestAcceptance = Math.max(tally.longestAcceptance, late);
        if (wasUp) tally.longestAcceptanceWhileUp = Math.max(tally.longestAcceptanceWhileUp, late);
      }
    }
  }
  return {
    ...tally,
    providerRequestsPerDay: Math.round(world.providerRequests / days),
    storeWritesPerDay: Math.round(world.storeWrites / days),
  };
}

export function expectNoWrongVerdict(result) {
  const { wrongRefusals, longestAcceptanceWhileUp, longestAcceptance } = result;
  const shown = JSON.stringify(result);
  assert.equal(wrongRefusals, 0, shown);
  assert.ok(longestAcceptanceWhileUp > 0 && longestAcceptanceWhileUp < 2 * LIFETIME, shown);
  assert.ok(longestAcceptance < 2 * LIFETIME + LONGEST_OUTAGE + 60, shown);
}
