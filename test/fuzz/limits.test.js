import { expect, test } from "vitest";
import { mustRun } from "../support/process.js";
import { LIMITS } from "./limit-cases.js";

test("each limit just under, at, just over and at ten times, in a 128 MB heap", async () => {
  const results = JSON.parse(await mustRun(process.execPath, ["--max-old-space-size=128", "test/fuzz/limit-cases.js"]));
  expect(results).toEqual(
    Object.fromEntries(Object.entries(LIMITS).map(([name, [, code]]) => [name, ["ok", "ok", code, code]])),
  );
});
