import { decode, getClaim } from "jotgate";
import { expect, test } from "vitest";
import { JWE, part, thrownBy, verdict, verifierFor } from "../support/tokens.js";

const tokenOf = (payload) => `${part({ alg: "HS256" })}.${part(payload)}.c2ln`;
const token = tokenOf({ sub: "alice" });

test.each([
  `Bearer ${token}`,
  `bEARER \t ${token}`,
  `Authorization: Bearer ${token}`,
  `"authorization:bearer ${token}"`,
  `Bearer '${token}'`,
  `“${token}”`,
  `\uFEFF  ${token}\r\n`,
  `\u00a0${token}\u00a0`,
  token.replace(/.{10}/g, "$& \r\n  "),
])("reads a token pasted as %j", (pasted) => {
  expect(decode(pasted)).toEqual({ header: { alg: "HS256" }, payload: { sub: "alice" }, signature: "c2ln" });
});

test.each([
  [token.replace(".", " ."), "header is not base64url"],
  ["a.b.c.d.e", "5 parts, and a JWT has 3"],
  [`${token} ${token}`, "Send one token"],
  [JSON.stringify({ access_token: token, id_token: token }), "is JSON"],
  [`https://app.example.test/#access_token=${token}`, "is a URL"],
  [`.${part({})}.`, "header is not a JSON object"],
  [tokenOf("null"), "payload is not a JSON object"],
  [tokenOf('{"a":1e999}'), "payload is not a JSON object"],
  [`${part({})}.${Buffer.from('{"a":"\xff"}', "latin1").toString("base64url")}.`, "payload is not UTF-8"],
  [`${token}.more`, "4 parts"],
  [42, "not a string"],
])("names the fault in %j", (bad, words) => {
  expect(thrownBy(() => decode(bad))).toMatchObject({
    code: "token_malformed",
    message: expect.stringContaining(words),
  });
});

test.each(["signature", "", "c2ln=", "c2+n/w==", "<your signature>", "Sfl...", "Sf...5c", "..", "签名"])(
  "decode takes %j as the third part, and verify does not",
  async (signature) => {
    const example = `eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.${signature}`;
    expect(decode(example)).toEqual({ header: { alg: "HS256" }, payload: { sub: "1" }, signature });
    const verifier = verifierFor({ issuer: false });
    expect(await verdict(verifier.verify(example))).toBe(signature ? "token_malformed" : "signature_invalid");
  },
);

test("decode reads standard base64, and verify does not", async () => {
  const claims = { n: "???>>>~~~ü" };
  const standard = Buffer.from(JSON.stringify(claims)).toString("base64");
  expect(standard).toMatch(/^(?=.*\+)(?=.*\/).*=$/);
  for (const text of [standard, standard.replaceAll("=", "")]) {
    expect(decode(`${text}.${text}.c2ln`)).toMatchObject({ header: claims, payload: claims });
    expect(await verdict(verifierFor().verify(`${text}.${text}.c2ln`))).toBe("token_malformed");
  }
});

test.each([JWE, JWE.replace(/\..*/, "....")])("%s is a JWE because its header says so", (text) => {
  expect(thrownBy(() => decode(text)).code).toBe("token_encrypted");
});

test("only integers beyond 2^53 become strings", () => {
  const text =
    '{"a":9007199254740993,"b":[-9007199254740992,9007199254740991],"c":1e20,"d":"\\"12345678901234567890","e":0.5}';
  expect(decode(tokenOf(text)).payload).toEqual({
    a: "9007199254740993",
    b: ["-9007199254740992", 9007199254740991],
    c: 1e20,
    d: '"12345678901234567890',
    e: 0.5,
  });
});

test("a claim named __proto__ is only a claim", () => {
  const { payload } = decode(tokenOf('{"__proto__":{"admin":true,"id":9007199254740993}}'));
  expect([payload.admin, getClaim(payload, ".__proto__.id")]).toEqual([undefined, "9007199254740993"]);
});

const payload = {
  sub: "alice",
  custom: { department: "ops" },
  "custom.department": "literal",
  roles: ["a", "b"],
  "cognito:groups": ["g"],
  "https://example.com/roles": ["r"],
  'q"]': 1,
  nothing: null,
  "x-tenant": "t",
  é: "accent",
  "2fa": true,
  "@type": "a",
  "k8s/name": "pod",
  resource_access: { "web-app": { roles: ["w"] } },
};

test.each([
  [".", payload],
  [".custom.department", "ops"],
  [".roles[0]", "a"],
  [".roles.[-1]", "b"],
  ['."cognito:groups"', ["g"]],
  ['.["https://example.com/roles"][0]', "r"],
  ['.["q\\"]"]', 1],
  ["custom.department", "literal"],
  ["https://example.com/roles", ["r"]],
  ["roles[1]", "b"],
  [".nothing", null],
  ["", payload],
  [".cognito:groups", ["g"]],
  [".cognito:groups[0]", "g"],
  ["cognito:groups[0]", "g"],
  [".x-tenant", "t"],
  [".é", "accent"],
  [".2fa", true],
  [".@type", "a"],
  [".k8s/name", "pod"],
  ["resource_access.web-app.roles", ["w"]],
  [".resource_access.web-app.roles[0]", "w"],
])("getClaim %s", (path, value) => {
  expect(getClaim(payload, path)).toEqual(value);
});

test.each([
  ".absent",
  ".roles[2]",
  ".roles[-3]",
  ".roles.length",
  ".sub[0]",
  ".toString",
  "constructor",
  ".nothing.a",
  "a:b",
])("%s is claim_not_found", (path) => expect(thrownBy(() => getClaim(payload, path)).code).toBe("claim_not_found"));

test.each([
  ..."..  .sub.  .roles[  .roles[]  .roles[0:1]  .roles.0  .sub | length  .sub|length  .sub?  .a,.b  .a//.b".split(
    "  ",
  ),
  ..."  .a==1  .a+1  .a-.b  .a/.b  .a/2  .a>1  .https://example.com/roles".trim().split("  "),
  '."\\(1)"',
  undefined,
])("%j is claim_path_invalid", (path) =>
  expect(thrownBy(() => getClaim(payload, path)).code).toBe("claim_path_invalid"),
);
