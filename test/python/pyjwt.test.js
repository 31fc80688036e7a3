import { sign } from "jotgate";
import { expect, test } from "vitest";
import { mustRun } from "../support/process.js";
import {
  ALGORITHMS,
  CLAIMS,
  ISSUER,
  KEY_KINDS,
  keyPair,
  keysFor,
  NOW,
  SECRET,
  verifierFor,
} from "../support/tokens.js";
import { useWorkerd } from "../support/workerd.js";

// Debian's python3-jwt belongs to Debian's own interpreter, which may not be first on PATH.
const PYTHON = process.env.PYTHON ?? "/usr/bin/python3";
const SCRIPT = `
import json, sys, jwt
job = json.load(sys.stdin)
print(json.dumps({
    "read": [jwt.decode(token, job["public"], algorithms=[job["alg"]], audience="api") for token in job["tokens"]],
    "token": jwt.encode(job["claims"], job["private"], algorithm=job["alg"]),
}))`;
const workerd = useWorkerd();

// PyJWT knows the Ed25519 algorithm as EdDSA only.
test.each(ALGORITHMS.filter((alg) => alg !== "Ed25519"))("PyJWT and jotgate read each other's %s", async (alg) => {
  const { signing, entry } = keysFor(alg);
  const { pem = SECRET, publicPem = SECRET } = KEY_KINDS[alg] ? keyPair(KEY_KINDS[alg]) : {};
  const ours = { aud: "api", name: "渡辺 🙂" };
  const options = { ...signing, expiresIn: 60 };
  const tokens = [await sign(ours, options), await workerd.call("sign", { claims: ours, options })];
  const claims = { ...CLAIMS, ...ours };
  const input = JSON.stringify({ alg, tokens, claims, private: pem, public: publicPem });
  const { read, token } = JSON.parse(await mustRun(PYTHON, ["-c", SCRIPT], { input, env: { PYTHONUTF8: "1" } }));

  expect(read).toMatchObject([ours, ours]);
  expect((await verifierFor(entry).verify(token)).payload).toEqual(claims);
  expect(
    (await workerd.call("verify", { config: { issuers: [{ ...ISSUER, ...entry }] }, token }, { now: () => NOW * 1000 }))
      .payload,
  ).toEqual(claims);
});
