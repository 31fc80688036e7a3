import type { TestCase } from "./cases.ts";
import { withStandIns } from "./stand-ins.ts";
import { tryCase } from "./trial.ts";

const WITHOUT_TOKEN: TestCase = {
  name: "A path with no route needs a token",
  request: "GET /any/other/path",
  expect: "token_missing",
};
const WITH_TOKEN: TestCase = {
  name: "A good token passes there",
  request: "GET /any/other/path",
  claims: { sub: "alice" },
  expect: "allow",
};

/** For `init`: cases to start from. A config that is there already may decide otherwise, and they then say what it does. */
export async function firstCases(source: unknown): Promise<TestCase[]> {
  try {
    const { config } = withStandIns(source);
    const hasHosts = (config.routes as object[]).some((route) => "host" in route);
    const cases: TestCase[] = [];
    for (const usual of [WITHOUT_TOKEN, WITH_TOKEN]) {
      const testCase = { ...usual, ...(hasHosts && { host: "any.example" }) };
      const { actual } = await tryCase(config, testCase, "");
      if (actual === usual.expect) cases.push(testCase);
      else if (!usual.claims) cases.push({ ...testCase, name: "A path with no route of its own", expect: actual });
    }
    return cases;
  } catch {
    // `jotgate check` will say what is wrong with it.
    return [WITHOUT_TOKEN];
  }
}
