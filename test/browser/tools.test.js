import { decode } from "jotgate";
import { expect, test } from "vitest";
import { ALGORITHMS, keyPair, keysFor, mint as mintWith, part, SECRET, tamper } from "../support/tokens.js";
import { shoot } from "./chromium.js";
import { MARKUP, mint, useInspector } from "./page.js";

const open = useInspector();
const textOf = (page, selector) => expect.poll(() => page.innerText(selector));

test("the three parts have three colours, and lie exactly under the text", async () => {
  const { page } = await open();
  const token = await mint({ note: "a-b_".repeat(400) });
  await page.fill("#token", `Bearer ${token}\n`);
  const parts = await page.$$eval("#parts i", (all) =>
    all.map((each) => [each.textContent, getComputedStyle(each).color]),
  );
  expect([parts.map(([text]) => text), new Set(parts.map(([, colour]) => colour)).size]).toEqual([token.split("."), 3]);
  const [behind, box] = await page.$$eval("#parts, #token", (all) =>
    all.map((each) => [each.offsetTop, each.clientWidth, each.scrollHeight]),
  );
  expect(box).toEqual(behind);
});

test("each claim in either view fills in a path that finds it, by mouse or keyboard", async () => {
  const { page } = await open();
  const claims = { "https://a.test/roles": [{ 'b "c"': [7] }], team: { 1: "one", "": null } };
  await page.fill("#token", await mint(claims));
  const shown = async () => [await page.inputValue("#path"), await page.innerText("#result")];
  await page.getByRole("button", { name: "team" }).click();
  expect(await shown()).toEqual([".team", JSON.stringify(claims.team)]);

  await page.getByRole("button", { name: "Show as JSON" }).press("Enter");
  expect([await page.textContent("#json"), await page.isVisible("#claims")]).toEqual([
    JSON.stringify(decode(await mint(claims)).payload, null, 2),
    false,
  ]);
  await page.getByRole("button", { name: "7", exact: true }).press("Space");
  expect(await shown()).toEqual(['.["https://a.test/roles"][0]["b \\"c\\""][0]', "7"]);
  for (const button of await page.locator("#json button").all()) {
    await button.click();
    expect(await page.getAttribute("#result", "class")).toBe("");
  }
});

test("the copy buttons give the exact text", async () => {
  const { page } = await open({ permissions: ["clipboard-read", "clipboard-write"] });
  const token = await mint({ id: 9007199254740993n, name: "a\u202eb" });
  await page.fill("#token", `"${token}"`);
  await page.fill("#path", ".name");
  const copied = [];
  for (const what of ["token", "header", "path", "result", "claims"]) {
    await page.click(`#copy-${what}`);
    await textOf(page, `#copy-${what}`).toBe("Copied");
    copied.push(await page.evaluate(() => navigator.clipboard.readText()));
  }
  expect(copied).toEqual([
    token,
    JSON.stringify(decode(token).header, null, 2),
    ".name",
    "a\u202eb",
    expect.stringContaining('"id": 9007199254740993,'),
  ]);
});

test("the sample matches its secret here, is refused by the deployment, and the secret goes nowhere", async () => {
  const { page, state, verify, errors } = await open();
  const sent = [];
  page.on("request", (request) => sent.push(JSON.stringify([request.url(), request.headers(), request.postData()])));
  await page.getByRole("button", { name: "Use a sample token" }).click();
  await textOf(page, "#local-result").toMatch(/^In this browser only: the signature matches.*may still refuse it/s);
  expect([await state(), await page.locator(".trust").allInnerTexts(), sent]).toEqual([
    "decoded",
    Array(3).fill("not verified"),
    [],
  ]);

  expect(await verify()).toContain("Refused by this deployment");
  await page.fill("#admin", "admin");
  for (const id of ["#try", "#health"]) await page.click(id);
  await textOf(page, "#health-result").toContain("warnings");
  const kept = await page.evaluate(async () => [
    location.search + location.hash,
    localStorage.length,
    sessionStorage.length,
    document.cookie,
    await indexedDB.databases(),
  ]);
  expect([sent.length, sent.join().includes(await page.inputValue("#key")), kept, errors]).toEqual([
    3,
    false,
    ["", 0, 0, "", []],
    [],
  ]);
});

test("a pasted key checks every algorithm, and no trick passes", async () => {
  const { page, errors } = await open();
  const { publicPem, jwk } = keyPair("P-256");
  const [signed, withSecret] = [await mint(), await mintWith()];
  const [named, withRsa] = [
    await mintWith({}, { key: keyPair("P-256").pem, kid: "new" }),
    await mintWith({}, keysFor("RS256").signing),
  ];
  const ofEachAlgorithm = ALGORITHMS.map(async (alg) => {
    const { signing, entry } = keysFor(alg);
    return ["matches", await mintWith({}, signing), entry.keys ? "key" : "utf8", entry.keys ?? SECRET];
  });
  const cases = [
    ...(await Promise.all(ofEachAlgorithm)),
    [`key “${MARKUP}”`, signed, "key", JSON.stringify({ keys: [keyPair("RSA").jwk, { ...jwk, kid: MARKUP }] })],
    ["matches", withSecret, "base64", btoa(SECRET)],
    ["matches", withSecret, "hex", Buffer.from(SECRET).toString("hex")],
    ["does not match", tamper(signed), "key", publicPem],
    ["does not match", withSecret, "utf8", "another"],
    ["You pasted: P-256 key. HS256 needs a secret", withSecret, "key", publicPem],
    ["You pasted a key, under a kind of secret", withSecret, "utf8", publicPem],
    ["Choose that kind", withSecret, "key", "another"],
    ["Choose “Secret, as text”", withSecret, "key", SECRET],
    ["Choose “Secret, in base64”", withSecret, "utf8", btoa(SECRET)],
    ["Choose “Secret, in hex”", withSecret, "utf8", Buffer.from(SECRET).toString("hex")],
    ["Choose “Secret, as text”", withSecret, "base64", SECRET],
    [
      "has the token's kid, “new”",
      named,
      "key",
      JSON.stringify({ keys: [{ ...keyPair("P-256", "old").jwk, kid: "old" }] }),
    ],
    ["You pasted: secret. RS256 needs an RSA public key", withRsa, "utf8", SECRET],
    ["You pasted: P-256 key. RS256 needs an RSA public key", withRsa, "key", publicPem],
    ["encoding that “Kind of key” names", withSecret, "hex", "0g"],
    ["this page fetches nothing", signed, "key", "https://idp.example/keys"],
    ["unsigned", `${part({ alg: "none" })}.${part({})}.`, "utf8", SECRET],
    ["HTML or XML", signed, "key", MARKUP],
  ];
  for (const [words, token, kind, key] of cases) {
    await page.fill("#token", token);
    await page.selectOption("#key-kind", kind);
    await page.fill("#key", key);
    await textOf(page, "#local-result").toContain(words);
    expect(await page.locator("img").count()).toBe(0);
  }
  expect(errors).toEqual([]);
});

test("with the admin key, a request can be tried against the routes", async () => {
  const { page, state } = await open();
  const trying = async (path) => {
    await page.fill("#route", path);
    await page.press("#route", "Enter");
  };
  await trying("/admin/a");
  await textOf(page, "#route-result").toBe("Enter the admin key first.");
  await page.fill("#admin", "admin");
  const cases = [
    ["", "/public/a", /^GET \/public\/a would pass, with no user\s+routes\[0\], \/public\/\*, is public.$/],
    ["", `/${MARKUP}`, /<img.* would be refused\s+No route matches.*token_missing/s],
    ["", "admin", /must be a path/],
    [await mint({ roles: [] }), "/admin/a", /would be refused.*claim_refused.*Expected "admin"/s],
    [await mint(), "/admin/a", /would pass, as the token's user/],
  ];
  for (const [token, path, words] of cases) {
    await page.fill("#token", token);
    await trying(path);
    await textOf(page, "#route-result").toMatch(words);
  }
  await page.fill("#token", await mint({ sub: "bob" }));
  expect([await page.innerText("#route-result"), await state()]).toEqual(["", "decoded"]);

  // An answer that comes after an edit is for another token.
  await page.route("**/explain", async (route) => {
    await page.fill("#token", "");
    await route.continue();
  });
  await Promise.all([page.waitForEvent("requestfinished"), trying("/admin/a")]);
  await page.evaluate(() => fetch("/health").then((response) => response.text()));
  expect(await page.innerText("#route-result")).toBe("");
});

test.each([
  ["light", 1200],
  ["dark", 1200],
  ["light", 360],
  ["dark", 360],
])("keys and warnings are in words, and in %s at %i pixels nothing overflows", async (colorScheme, width) => {
  const { page, verify, errors } = await open({ colorScheme, viewport: { width, height: 900 } });
  await page.fill("#token", await mint({ team: { name: "Payments", office: { city: "Oslo" } } }));
  await page.click("#as-json");
  await page.getByRole("button", { name: '"city"' }).click();
  await page.fill("#key", keyPair("P-256").publicPem);
  await verify();
  await shoot(page, `readme-${colorScheme}-${width}`);
  await page.fill("#admin", "admin");
  await verify();
  await page.fill("#route", "/admin/users");
  for (const id of ["#try", "#health"]) await page.click(id);
  await textOf(page, "#health-result").toMatch(
    /2 keys, written in the config.*Key “<img.*, for ES384.*not fetched yet.*config.adminKey: A short key/s,
  );
  expect(await page.innerText("#checks")).toContain("Signed with the P-256 key “2026-12”, written in the config.");
  expect([
    await page.evaluate(() => document.documentElement.scrollWidth),
    await page.locator("img").count(),
    errors,
  ]).toEqual([width, 0, []]);
  await shoot(page, `all-${colorScheme}-${width}`);
});
