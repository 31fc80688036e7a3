import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { send } from "../support/http.js";
import { tamper } from "../support/tokens.js";
import { shoot } from "./chromium.js";
import { MARKUP as markup, mint, seconds, useInspector } from "./page.js";

const open = useInspector();

test("the page is at most 27 KB gzipped, under a strict policy", async () => {
  const { body, headers } = await send((await open()).url, "/");
  expect(gzipSync(body).length).toBeLessThanOrEqual(27_000);
  expect(headers["content-security-policy"]).toMatch(/^default-src 'none'; script-src 'sha256-[^ ]+';/);
});

test("it decodes with no request, verifies by keyboard, and keeps the token nowhere", async () => {
  const { page, requests, errors, state } = await open();
  await shoot(page, "empty");
  await page.keyboard.press("Tab");
  await page.keyboard.insertText(`Bearer ${await mint()}`);
  await page.getByLabel("Claim path").fill(".roles[-1]");
  expect([await state(), await page.innerText("#result"), requests]).toEqual(["decoded", '"billing"', ["/"]]);
  expect(await page.locator(".trust").allInnerTexts()).toEqual(Array(3).fill("not verified"));
  expect(await page.innerText("#claims")).toMatch(/Expiry: .*expires in \d\d minutes/);
  expect(await page.$eval("#bar", (bar) => bar.value)).toBeCloseTo(1 / 3, 1);
  await shoot(page, "decoded");

  await page.focus("#token");
  for (const key of ["Tab", "Tab", "Enter"]) await page.keyboard.press(key);
  await page.waitForSelector('[data-state="verified"]');
  await shoot(page, "verified");
  const kept = await page.evaluate(() => [
    location.search + location.hash,
    localStorage.length,
    sessionStorage.length,
    document.cookie,
  ]);
  expect([requests, kept, errors]).toEqual([["/", "/verify"], ["", 0, 0, ""], []]);
});

test("it reads an example token, and verifies the access token of a token response", async () => {
  const { page, verify, state } = await open();
  await page.fill("#token", "eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.signature");
  expect([await state(), await page.innerText("#note")]).toEqual(["decoded", ""]);
  await page.fill("#token", JSON.stringify({ id_token: await mint({ aud: "app" }), access_token: await mint() }));
  expect([await verify(), await page.innerText("#note")]).toEqual([
    expect.stringContaining("Verified"),
    expect.stringContaining("its access_token is used"),
  ]);
  await shoot(page, "response");
});

test("an edit takes the verdict away, and a late answer does not bring it back", async () => {
  const { page, verify, state } = await open();
  const token = await mint();
  await page.fill("#token", token);
  await verify();
  await page.fill("#token", tamper(token));
  expect([await state(), await verify()]).toEqual(["decoded", expect.stringMatching(/Refused.*signature_invalid/s)]);

  await page.fill("#token", token);
  await page.route("**/verify", async (route) => {
    await page.fill("#token", tamper(token));
    await route.continue();
  });
  await Promise.all([page.waitForEvent("requestfinished"), page.click("#verify")]);
  await page.evaluate(() => fetch("/health").then((response) => response.text()));
  expect(await state()).toBe("decoded");
});

test("markup in a claim, its name or an explanation shows as text", async () => {
  const { page, verify, errors } = await open();
  await page.fill("#token", await mint({ [markup]: markup, aud: markup, id: 9007199254740993n }));
  await page.fill("#admin", "admin");
  await verify();
  expect(await page.innerText("#claims")).toContain(`${markup}\n"${markup}"\nid\n9007199254740993`);
  expect([await page.innerText("#checks"), await page.locator("img").count(), errors]).toEqual([
    expect.stringContaining(markup),
    0,
    [],
  ]);
});

test("on a dark phone, the admin key shows every failure and nothing overflows", async () => {
  const { page, verify, state } = await open({ viewport: { width: 375, height: 700 }, colorScheme: "dark" });
  await page.fill("#token", await mint({ exp: seconds - 240, aud: "API", note: "x".repeat(120) }));
  await page.fill("#admin", "wrong");
  expect([await verify(), await state()]).toEqual([expect.stringContaining("admin_key_invalid"), "undecided"]);
  await page.fill("#admin", "admin");
  await verify();
  expect(await page.locator("li.failed").allInnerTexts()).toEqual([
    expect.stringContaining("token_expired"),
    expect.stringContaining("letter case"),
  ]);
  expect(
    await page.evaluate(() => [document.documentElement.scrollWidth, getComputedStyle(document.body).backgroundColor]),
  ).toEqual([375, "rgb(16, 19, 24)"]);
  await shoot(page, "phone");
});
