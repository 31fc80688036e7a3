import { createHmac } from "node:crypto";
import { createVerifier } from "jotgate";
import { describe, expect, test, vi } from "vitest";
import { createVerifier as createWebVerifier } from "../../dist/entries/index.js";
import { mustRun } from "../support/process.js";
import {
  ALGORITHMS,
  CLAIMS,
  createClock,
  ISSUER,
  keyPair,
  keysFor,
  mint,
  NOW,
  part,
  SECRET,
  tamper,
  verdict,
  verifierFor,
} from "../support/tokens.js";

function byHand(header, claims, { secret = SECRET, encode = part } = {}) {
  const input = `${encode({ alg: "HS256", ...header })}.${encode({ ...CLAIMS, ...claims })}`;
  return `${input}.${createHmac("sha256", secret).update(input).digest("base64url")}`;
}

test.each([
  [{ exp: 2n ** 63n - 1n }, {}, "ok"],
  [{ exp: -(2n ** 63n) }, {}, "token_expired"],
  [{ nbf: 2n ** 63n }, {}, "token_not_yet_valid"],
  [{ iat: -(2n ** 63n) }, { maxAge: 60 }, "token_expired"],
])("a 64-bit time is enforced: case %#", async (claims, entry, expected) => {
  expect(await verdict(verifierFor(entry).verify(await mint(claims)))).toBe(expected);
});

test.each([
  ["iat now", {}, {}, "ok"],
  ["iat 5 s ahead", { iat: NOW + 5 }, {}, "ok"],
  ["iat past the leeway", { iat: NOW + 31 }, {}, "token_not_yet_valid"],
  ["nbf at the leeway", { nbf: NOW + 30 }, {}, "ok"],
  ["nbf past the leeway", { nbf: NOW + 31 }, {}, "token_not_yet_valid"],
  ["exp within the leeway", { exp: NOW - 29 }, {}, "ok"],
  ["exp at the leeway", { exp: NOW - 30 }, {}, "token_expired"],
  ["exp now, no leeway", { exp: NOW }, { leeway: 0 }, "token_expired"],
  ["exp 0", { exp: 0 }, { requireExp: false }, "token_expired"],
  ["exp beyond any date", { exp: -1e15 }, {}, "token_expired"],
  ["no exp", { exp: undefined }, {}, "claim_invalid"],
  ["no exp, waived", { exp: undefined }, { requireExp: false }, "ok"],
  ["exp as digits", { exp: `${NOW + 60}` }, {}, "ok"],
  ["exp as digits, past", { exp: `${NOW - 60}` }, {}, "token_expired"],
  ["iat as digits", { iat: `${NOW}` }, { maxAge: 60 }, "ok"],
  ["iat as digits, too old", { iat: `${NOW - 100}` }, { maxAge: 60 }, "token_expired"],
  ["nbf as digits, ahead", { nbf: `${NOW + 60}` }, {}, "token_not_yet_valid"],
  ...["", " ", "1e99", "0x7fffffffff", "Infinity", "2099-01-01", [NOW + 60]].map((exp) => [
    `exp ${exp}`,
    { exp },
    {},
    "claim_invalid",
  ]),
  ["aud as a number", { aud: 123 }, { audience: "123" }, "ok"],
  ["aud as another number", { aud: [1234] }, { audience: "123" }, "audience_mismatch"],
  ["iss as a number", { iss: 123 }, { issuer: "123" }, "ok"],
  ["nbf null", { nbf: null }, {}, "claim_invalid"],
  ["older than maxAge", { iat: NOW - 100 }, { maxAge: 60 }, "token_expired"],
  ["maxAge without iat", { iat: undefined }, { maxAge: 60 }, "claim_invalid"],
  ["one of several audiences", { aud: ["x", "b"] }, { audience: ["a", "b"] }, "ok"],
  ["no aud", { aud: undefined }, {}, "audience_mismatch"],
  ["aud that only contains ours", { aud: "api2" }, {}, "audience_mismatch"],
  ["aud waived", { aud: null }, { audience: false }, "ok"],
  ["no iss", { iss: undefined }, {}, "issuer_unknown"],
  ["no iss, waived", { iss: undefined }, { issuer: false }, "ok"],
  ["iss with a trailing slash", { iss: `${ISSUER.issuer}/` }, {}, "issuer_unknown"],
  ["iss in an array", { iss: [ISSUER.issuer] }, {}, "issuer_unknown"],
  ["a numeric sub", { sub: 7 }, {}, "ok"],
  ["the entry's own condition", {}, { claims: { ".sub": "bob" } }, "claim_invalid"],
  ["an algorithm left out", {}, { algorithms: ["HS512"] }, "algorithm_refused"],
  ["a family", {}, { algorithms: ["HS"] }, "ok"],
  ["expired and for another audience", { exp: 1, aud: "x" }, {}, "token_expired"],
])("claims: %s", async (_, claims, entry, expected) => {
  expect(await verdict(verifierFor(entry).verify(byHand({}, claims)))).toBe(expected);
});

test.each([
  [{ typ: "at+jwt" }, {}, "ok"],
  [{ typ: "application/AT+JWT" }, { typ: "at+jwt" }, "ok"],
  [{ typ: "JWT" }, { typ: "at+jwt" }, "claim_invalid"],
  [{ crit: ["b64"], b64: true }, {}, "token_malformed"],
  [{ kid: 5 }, {}, "ok"],
  [{ kid: [5] }, {}, "token_malformed"],
  [{ alg: "none" }, {}, "algorithm_refused"],
  [{ alg: "hs256" }, {}, "algorithm_refused"],
  [{ alg: ["HS256"] }, {}, "algorithm_refused"],
  [{ alg: undefined }, {}, "algorithm_refused"],
])("header %j with %j is %s", async (header, entry, expected) => {
  expect(await verdict(verifierFor(entry).verify(byHand(header)))).toBe(expected);
});

test.each([undefined, null])("iss in the header picks no ordinary entry when the claim is %s", async (iss) => {
  expect(await verdict(verifierFor().verify(byHand({ iss: ISSUER.issuer }, { iss })))).toBe("issuer_unknown");
});

test("padded parts verify as they were signed", async () => {
  const encode = (value) => part(value).padEnd(Math.ceil(part(value).length / 4) * 4, "=");
  const padded = `${byHand({ kid: "k" }, { pad: "" }, { encode })}=`;
  expect(padded).toMatch(/=\..*=\..*=$/);
  expect(await verdict(verifierFor().verify(padded))).toBe("ok");
  expect(await verdict(verifierFor().verify(padded.replaceAll("=", "")))).toBe("signature_invalid");
});

test("the signature is judged before any claim", async () => {
  expect(await verdict(verifierFor().verify(tamper(byHand({}, { exp: 1, aud: "x" }))))).toBe("signature_invalid");
});

test("a public key is never an HMAC secret, and a token's own key is ignored", async () => {
  const { publicPem } = keyPair("RSA");
  const verifier = verifierFor({ secret: undefined, keys: publicPem, algorithms: ["RS", "HS"] });
  expect(await verdict(verifier.verify(byHand({}, {}, { secret: publicPem })))).toBe("algorithm_refused");
  const { pem, jwk } = keyPair("RSA", "other");
  expect(await verdict(verifier.verify(await mint({}, { key: pem, header: { jwk, jku: "https://idp.test/k" } })))).toBe(
    "signature_invalid",
  );
});

test("a key is used only for the algorithm that it declares", async () => {
  const { pem, jwk } = keyPair("RSA");
  const keys = [
    { ...jwk, kid: "a", alg: "RS256" },
    { ...keyPair("RSA", "other").jwk, kid: "b" },
  ];
  const token = await mint({}, { key: pem, kid: "a", alg: "PS256" });
  expect(await verdict(verifierFor({ secret: undefined, keys }).verify(token))).toBe("algorithm_refused");
});

test("a token whose kid names a skipped key is not tried against the keys that have none", async () => {
  const { pem, jwk } = keyPair("RSA");
  const verifier = verifierFor({ secret: undefined, keys: [jwk, { ...jwk, kid: "a", use: "enc" }] });
  expect(await verdict(verifier.verify(await mint({}, { key: pem, kid: "a" })))).toBe("key_not_found");
});

test("only the named issuer's keys are tried", async () => {
  const verifier = verifierFor({}, { issuers: [ISSUER, { issuer: "b", audience: "api", secret: `${SECRET}!` }] });
  expect(await verdict(verifier.verify(await mint({ iss: "b" })))).toBe("signature_invalid");
});

test("unsafeAcceptUnsigned takes alg none, and still checks claims and signatures", async () => {
  const unsigned = (claims) => `${part({ alg: "none" })}.${part({ ...CLAIMS, ...claims })}.`;
  const verifier = verifierFor({}, {}, { unsafeAcceptUnsigned: true });
  const tokens = [unsigned(), unsigned({ aud: "x" }), `${unsigned()}AAAA`, tamper(await mint())];
  expect(await Promise.all(tokens.map((token) => verdict(verifier.verify(token))))).toEqual([
    "ok",
    "audience_mismatch",
    "signature_invalid",
    "signature_invalid",
  ]);
});

describe("the two back ends agree", () => {
  test.each(ALGORITHMS)("%s", async (alg) => {
    const { signing, entry } = keysFor(alg);
    const token = await mint({}, signing);
    const [input, signature] = token.split(/\.(?=[^.]*$)/);
    const size = Buffer.from(signature, "base64url").length;
    const spellings = [..."ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"].map(
      (last) => token.slice(0, -1) + last,
    );
    const wrongSizes = [
      Buffer.alloc(size),
      Buffer.alloc(size, 255),
      Buffer.alloc(1),
      Buffer.alloc(0),
      Buffer.concat([Buffer.of(0), Buffer.from(signature, "base64url")]),
    ];
    const candidates = [
      ...spellings,
      tamper(token),
      ...wrongSizes.map((bytes) => `${input}.${bytes.toString("base64url")}`),
    ];
    for (const create of [createVerifier, createWebVerifier]) {
      const verifier = create({ issuers: [{ ...ISSUER, ...entry }] }, { now: () => NOW * 1000 });
      const verdicts = await Promise.all(candidates.map((candidate) => verdict(verifier.verify(candidate))));
      expect(verdicts).toEqual(candidates.map((candidate) => (candidate === token ? "ok" : "signature_invalid")));
    }
  });
});

describe("conditions and scopes", () => {
  const claims = { roles: ["a", "b"], email: "x@corp.test", level: 1, on: true, nothing: null, id: 9007199254740993n };

  test.each([
    [{ ".roles": "a", ".level": 1, ".on": true, ".nothing": null }, true],
    [{ ".roles": "a", ".level": "1" }, false],
    [{ ".absent": null }, false],
    [{ ".email": "x" }, false],
    [{ ".roles": { anyOf: ["z", "b"] } }, true],
    [{ ".roles": { allOf: ["a", "b"] } }, true],
    [{ ".roles": { allOf: ["a", "z"] } }, false],
    [{ ".nothing": { exists: true }, ".absent": { exists: false } }, true],
    [{ ".roles": { exists: false } }, false],
    [{ ".email": { startsWith: "x@", endsWith: "@corp.test" } }, true],
    [{ ".level": { startsWith: "1" } }, false],
    [{ ".id": "9007199254740993" }, true],
    [{ ".id": "9007199254740992" }, false],
  ])("%j holds: %s", async (conditions, holds) => {
    expect(await verdict(verifierFor().verify(await mint(claims), { claims: conditions }))).toBe(
      holds ? "ok" : "claim_refused",
    );
  });

  test.each([[{ scope: "a b" }], [{ scp: ["a", "b"] }], [{ scp: "a b" }]])(
    "%j grants a and not ab",
    async (granted) => {
      const token = await mint(granted);
      expect(await verdict(verifierFor().verify(token, { scopes: ["a"] }))).toBe("ok");
      expect(await verdict(verifierFor().verify(token, { scopes: ["a", "ab"] }))).toBe("scope_missing");
    },
  );

  test.each([
    [{ audience: "x" }],
    [{ claims: { ".a": undefined } }],
    [{ claims: { ".a": { anyOf: undefined } } }],
    [null],
  ])("the expectation %j is refused, not ignored", async (expectation) =>
    expect(await verdict(verifierFor().verify(await mint(), expectation))).toBe("request_invalid"),
  );
});

describe("the token cache", () => {
  test("a hit still honours exp, nbf, maxAge and the caller's conditions", async () => {
    const clock = createClock();
    const verifier = verifierFor({ maxAge: 100, leeway: 0 }, {}, { now: clock.now });
    const [brief, lasting] = [await mint({ exp: NOW + 50, nbf: NOW }), await mint()];
    const both = () => Promise.all([brief, lasting].map((token) => verdict(verifier.verify(token))));
    expect(await both()).toEqual(["ok", "ok"]);
    expect(await verdict(verifier.verify(lasting, { scopes: ["a"] }))).toBe("scope_missing");
    clock.advance(-1);
    expect(await both()).toEqual(["token_not_yet_valid", "token_not_yet_valid"]);
    clock.advance(51);
    expect(await both()).toEqual(["token_expired", "ok"]);
    clock.advance(51);
    expect(await both()).toEqual(["token_expired", "token_expired"]);
  });

  test("a failure is not remembered", async () => {
    const clock = createClock();
    const verifier = verifierFor({}, {}, { now: clock.now });
    const token = await mint({ nbf: NOW + 100 });
    expect(await verdict(verifier.verify(token))).toBe("token_not_yet_valid");
    clock.advance(100);
    expect(await verdict(verifier.verify(token))).toBe("ok");
  });

  test("another payload under a remembered signature is refused", async () => {
    const verifier = verifierFor();
    const token = await mint();
    await verifier.verify(token);
    const [header, , signature] = token.split(".");
    expect(await verdict(verifier.verify(`${header}.${part({ ...CLAIMS, sub: "admin" })}.${signature}`))).toBe(
      "signature_invalid",
    );
  });

  test("one caller's changes reach no other", async () => {
    const verifier = verifierFor();
    const token = await mint({ roles: [{ name: "user" }] });
    for (const _ of [1, 2, 3]) {
      const result = await verifier.verify(token);
      expect([result.payload.roles, result.header.alg]).toEqual([[{ name: "user" }], "HS256"]);
      result.payload.roles[0].name = "admin";
      result.header.alg = "none";
    }
  });

  async function signatureChecks(tokenCache, tokens) {
    const verifier = createWebVerifier({ issuers: [ISSUER], tokenCache }, { now: () => NOW * 1000 });
    const spy = vi.spyOn(crypto.subtle, "verify");
    for (const token of tokens) await verifier.verify(token);
    const { length } = spy.mock.calls;
    spy.mockRestore();
    return length;
  }

  test("it is bounded in entries and in bytes, and 0 turns it off", async () => {
    const [a, b, c] = await Promise.all(["a", "b", "c"].map((sub) => mint({ sub })));
    expect(await signatureChecks(2, [a, b, a, b])).toBe(2);
    expect(await signatureChecks(2, [a, b, c, a])).toBe(4);
    expect(await signatureChecks(0, [a, a])).toBe(2);
    const large = await Promise.all(Array.from({ length: 140 }, (_, sub) => mint({ sub, pad: "x".repeat(90_000) })));
    expect(await signatureChecks(10_000, [...large, large.at(-1), large[0]])).toBe(141);
  });
});

test("a full token cache holds at most 16 MB, whatever the shape of the claims", async () => {
  const megabytes = JSON.parse(await mustRun(process.execPath, ["--expose-gc", "test/verify/cache-heap.js"]));
  expect(Object.entries(megabytes).filter(([, size]) => size > 16 || size < 2)).toEqual([]);
});
