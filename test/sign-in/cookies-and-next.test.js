import * as fc from "fast-check";
import { expect, test } from "vitest";
import { theirCookies } from "../../dist/gate/forwarding/own-cookies.js";
import { safeNext } from "../../dist/sign-in/addresses.js";
import { Cookies, MAX_SESSION_LENGTH } from "../../dist/sign-in/cookies.js";
import { propertyOptions } from "../support/property.js";
import { APP } from "../support/sign-in.js";
import { signedIn, siteWith } from "./site.js";

const SITE = { origin: APP, basePath: "", isSecure: true };
const NAME = "__Host-jotgate-session.";
const piecesOf = (...pieces) =>
  fc
    .array(fc.oneof(fc.constantFrom(...pieces), fc.string({ unit: "binary", maxLength: 3 })), { maxLength: 8 })
    .map((list) => list.join(""));
const jarOf = (header) => new Cookies({ header: () => header }, SITE);
const target = piecesOf(
  ..."/ // /. /.. \\ /\\ %2f %5c %2e @ : ? # evil.test https: .jotgate %2Ejotgate /login".split(" "),
  "\t",
  "\r\n",
  "a".repeat(600),
);
const junk = piecesOf(
  ";",
  "; ",
  "=",
  " ",
  '"',
  ",",
  NAME,
  "0",
  "1",
  "2",
  "jotgate-",
  "login-",
  "rounds",
  "a=b",
  "__Host-",
);

test("whatever next is, the browser comes back to this site, outside our routes, by a short plain address", async () => {
  await fc.assert(
    fc.property(
      fc.oneof(
        target,
        target.map((rest) => `/${rest}`),
      ),
      (given) => {
        const address = APP + safeNext(SITE, given);
        const { origin, pathname } = new URL(address);
        expect([
          origin,
          /^\/(?:\.|%2e)jotgate/i.test(pathname),
          /[^!-~]/.test(address),
          address.length <= 1024 + APP.length,
        ]).toEqual([APP, false, false, true]);
      },
    ),
    propertyOptions(1500),
  );
});

test.each([
  ["/a/b?c=d#e", "/a/b?c=d#e"],
  ["/.//evil.test", "//evil.test"],
  ["//evil.test/a", "/"],
  ["/\\evil.test", "/"],
  ["/\t/evil.test", "/"],
  ["https://evil.test/", "/"],
  [`${APP}/a`, "/"],
  ["/a/../.jotgate/logout", "/"],
  [`/a?${"b".repeat(1100)}`, "/a"],
  [`/${"b".repeat(1100)}`, "/"],
])("next=%j leads to %s", async (next, path) => {
  const { browser } = siteWith();
  const callback = await browser.visit(`/.jotgate/login?next=${encodeURIComponent(next)}`, { until: "/callback" });
  expect((await browser.step(callback)).headers.location).toBe(APP + path);
});

test("a session of any length comes back whole, in any order, beside other cookies and an earlier one's chunks", async () => {
  const length = fc.oneof(
    fc.integer({ min: 0, max: MAX_SESSION_LENGTH }),
    fc.constantFrom(3979, 3980, 3981, 7960, MAX_SESSION_LENGTH),
  );
  await fc.assert(
    fc.property(length, length, fc.boolean(), fc.boolean(), (before, after, isReversed, sawEarlier) => {
      const jar = new Map([["theme", "dark"]]);
      const header = () =>
        [...jar]
          .map((pair) => pair.join("="))
          [isReversed ? "reverse" : "flat"]()
          .join("; ");
      for (const [text, isSeen] of [
        ["a".repeat(before), true],
        ["b".repeat(after), sawEarlier],
      ]) {
        const cookies = jarOf(isSeen ? header() : "");
        cookies.setSession(text, 315_576_000);
        for (const [, line] of cookies.headers) {
          const [name, value] = line.split(";")[0].split("=");
          expect(line.length).toBeLessThanOrEqual(4096);
          jar[value ? "set" : "delete"](name, value);
        }
      }
      expect([jarOf(header()).session, theirCookies(header())]).toEqual(["b".repeat(after), "theme=dark"]);
    }),
    propertyOptions(200),
  );
});

test("whatever is read from a Cookie header is also kept from the app, and nothing else is", async () => {
  await fc.assert(
    fc.property(junk, junk, (first, second) => {
      const left = theirCookies(`${first}; theme=dark; ${second}`);
      expect([jarOf(left).names, left.includes("theme=dark")]).toEqual([[], true]);
      for (const name of jarOf(first + second).names) expect(name).toMatch(/^[\w.-]+$/);
    }),
    propertyOptions(1500),
  );
});

test("a damaged cookie is its own session or none, and never an error", async () => {
  const { browser } = await signedIn();
  const sealed = browser.cookies.get(`${NAME}0`);
  const { payload } = (await browser.send("/a")).json;
  const edit = fc.tuple(fc.nat(sealed.length), fc.nat(4), fc.stringMatching(/^[ -~]{0,4}$/));
  await fc.assert(
    fc.asyncProperty(edit, async ([at, removed, added]) => {
      const cookie = `${NAME}0=${sealed.slice(0, at)}${added}${sealed.slice(at + removed)}`;
      const { status, json } = await browser.send("/a", { headers: { cookie } });
      expect(status === 200 ? json.payload : json.code).toEqual(status === 200 ? payload : "token_missing");
    }),
    propertyOptions(200),
  );
});
