import { posix } from "node:path";
import * as fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { startOrigin } from "../support/http.js";
import { onPlatforms } from "../support/platforms.js";
import { propertyOptions } from "../support/property.js";
import { ISSUER, mint } from "../support/tokens.js";

const decoded = (path) => path.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
const withoutParams = (path) => path.replace(/;[^/]*/g, "");
const byUrl = (path) => URL.parse(path, "http://origin.test")?.pathname ?? path;

/** How real servers resolve a path, written apart from the gate and with other tools. */
const ORIGINS = {
  literal: (path) => path,
  "URL standard": byUrl,
  "URL standard, then decoded": (path) => decoded(byUrl(path)),
  "decoded, then URL standard": (path) => byUrl(decoded(path)),
  WSGI: decoded,
  nginx: (path) => posix.normalize(decoded(path)),
  "nginx twice": (path) => posix.normalize(decoded(posix.normalize(decoded(path)))),
  Tomcat: (path) => posix.normalize(decoded(withoutParams(path))),
  "nginx, then Tomcat": (path) => posix.normalize(decoded(withoutParams(posix.normalize(decoded(path))))),
  IIS: (path) => posix.normalize(decoded(path).replaceAll("\\", "/")),
  Go: (path) => posix.normalize(path),
};
const isProtected = (path) => /^\/admin(\/|$)|^\/files\/private\/?$/i.test(path);

const spelled = (word) =>
  fc
    .tuple(
      ...[...word].map((letter) => {
        const hex = letter.charCodeAt(0).toString(16);
        return fc.oneof(
          { weight: 12, arbitrary: fc.constant(letter) },
          fc.constantFrom(letter.toUpperCase(), `%${hex}`, `%25${hex}`),
        );
      }),
    )
    .map((letters) => letters.join(""));
const dots = fc.constantFrom("..", "..", ".", "%2e%2e", ".%2E", "%252e%252e", "");
const segment = fc.oneof(spelled("admin"), spelled("files"), spelled("private"), fc.constant("x"), dots, dots);
const separator = fc.oneof(
  { weight: 5, arbitrary: fc.constant("/") },
  fc.constantFrom("//", "%2f", "%2F", "\\", "%5c", "%252F", ";a=1/", ";/", "%3B/", "%09/", "%3F/"),
);
const paths = fc
  .tuple(
    fc.constantFrom("/", "/files/"),
    fc.array(fc.tuple(segment, separator), { maxLength: 4 }),
    segment,
    fc.constantFrom("", "", "/", ";x", "%23"),
  )
  .map(([start, middle, last, end]) => start + middle.flat().join("") + last + end);

onPlatforms((platform) => {
  async function setUp() {
    const origin = await startOrigin();
    onTestFinished(origin.close);
    const routes = [
      { path: "/admin/*", scopes: ["admin"] },
      { path: "/files/private", scopes: ["admin"] },
      { path: "/*", auth: "none" },
    ];
    return { origin, app: await platform.deploy({ issuers: [ISSUER], routes, proxy: { origin: origin.url } }) };
  }

  test("no spelling of a protected path reaches the origin without its scope", { timeout: 3_600_000 }, async () => {
    const { origin, app } = await setUp();
    const token = await mint();
    const counts = { passed: 0, refused: 0 };
    const property = fc.asyncProperty(paths, async (path) => {
      await app.request(path, { token });
      const reached = origin.seen.pop();
      counts[reached ? "passed" : "refused"]++;
      const fooled = Object.keys(ORIGINS).filter((name) => reached && isProtected(ORIGINS[name](reached.url)));
      expect(fooled).toEqual([]);
    });
    await fc.assert(property, propertyOptions(1500));
    expect(Math.min(counts.passed, counts.refused)).toBeGreaterThan(200);
  });

  test.each([
    "/files/a%2Fb",
    "/files/a%20b%2fc.tar.gz",
    "/files/https%3A%2F%2Fa.test%2Fb%3Fc%3D1",
    "/files/a;v=1,b@c:d",
    "/files/100%25",
    "/files//a/",
    "/files/%zz",
    "/.well-known/x",
    "/administrator",
  ])("%s passes unchanged", async (path) => expect((await (await setUp()).app.request(path)).json.url).toBe(path));
});
