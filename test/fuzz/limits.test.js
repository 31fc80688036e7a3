import { expect, test } from "vitest";
import { mustRun } from "../support/process.js";
import { COSTLY_KEY_DOCUMENTS, COSTLY_REQUESTS } from "./costly-inputs.js";
import { LIMITS } from "./limit-cases.js";

test("each limit just under, at, just over and at ten times, in a 128 MB heap", async () => {
  const results = JSON.parse(await mustRun(process.execPath, ["--max-old-space-size=128", "test/fuzz/limit-cases.js"]));
  expect(results).toEqual(
    Object.fromEntries(Object.entries(LIMITS).map(([name, [, code]]) => [name, ["ok", "ok", code, code]])),
  );
});

test.each([...COSTLY_REQUESTS, ...COSTLY_KEY_DOCUMENTS])("$name: $expected", async ({ limit, expected, prepare }) => {
  expect(await prepare(limit)()()).toBe(expected);
});
