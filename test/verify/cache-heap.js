// Run as its own process, with --expose-gc: megabytes that a full token cache holds, for tokens of each shape.
import { createHmac } from "node:crypto";
import { CLAIMS, part, SECRET, verifierFor } from "../support/tokens.js";

const fifty = (make) => Array.from({ length: 50 }, (_, at) => make(at)).join();
const SHAPES = {
  "numbered members": () => `"a":[${fifty(() => '{"30":1}')}]`,
  "sparse members": () => `"a":[${fifty(() => '{"900":1,"70000":1}')}]`,
  "new names": (n) => fifty((at) => `"n${n}-${at}":1`),
  "new names in objects": (n) => `"a":[${fifty((at) => `{"n${n}-${at}":1.5}`)}]`,
  "new orders": (n) => `"a":[${fifty((at) => `{"k${n % 40}":1,"l${at}":1,"m${Math.floor(n / 40)}":1}`)}]`,
  "empty objects": () => `"a":[${fifty(() => "{},[]")}]`,
  "wide text": (n) => `"a":"${n}${"渡".repeat(500)}"`,
};

function heap() {
  for (let round = 0; round < 2; round++) gc();
  return process.memoryUsage().heapUsed;
}

async function measure(members) {
  const verifier = verifierFor();
  const before = heap();
  for (let n = 0; n < 1500; n++) {
    const input = `${part({ alg: "HS256" })}.${part(`${JSON.stringify({ ...CLAIMS, sub: `u${n}` }).slice(0, -1)},${members(n)}}`)}`;
    await verifier.verify(`${input}.${createHmac("sha256", SECRET).update(input).digest("base64url")}`);
  }
  const megabytes = Math.round((heap() - before) / 1e5) / 10;
  // Used once more, so that it is alive while it is measured.
  await verifier.keys.status();
  return megabytes;
}

const megabytes = {};
for (const [name, members] of Object.entries(SHAPES)) megabytes[name] = await measure(members);
console.log(JSON.stringify(megabytes));
