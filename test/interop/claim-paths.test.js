import * as fc from "fast-check";
import { getClaim } from "jotgate";
import { expect, test } from "vitest";
import { propertyOptions } from "../support/property.js";
import { jq } from "./jq.js";

const name = fc.oneof(
  fc.stringMatching(/^[a-z_]\w{0,4}$/),
  fc.string({ unit: "grapheme", maxLength: 5 }),
  fc.constantFrom('a"b', "a\\", "a.b", "[0]"),
);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(fc.integer(), fc.string(), fc.boolean(), fc.constant(null)),
    fc.array(tie("value"), { maxLength: 3 }),
    fc.dictionary(name, tie("value"), { maxKeys: 3 }),
  ),
}));

// jq 1.6 takes .e2 for a number.
const BARE_NAME = /^(?!e\d+$)[a-z_]\w*$/i;

/** Every spelling of the last step, to every claim that exists. */
function pathsIn(node, prefix) {
  if (typeof node !== "object" || node === null) return [];
  return Object.entries(node).flatMap(([key, child], index) => {
    const quoted = JSON.stringify(key);
    const steps = Array.isArray(node)
      ? [`[${key}]`, `[${key - node.length}]`]
      : [`.${quoted}`, `${prefix ? "" : "."}[${quoted}]`, ...(BARE_NAME.test(key) ? [`.${key}`] : [])];
    return [...steps.map((step) => prefix + step), ...pathsIn(child, prefix + steps[index % steps.length])];
  });
}

test("claim paths agree with jq wherever the claim exists", { timeout: 3_600_000 }, () => {
  const property = fc.property(fc.dictionary(name, value, { minKeys: 1, maxKeys: 4 }), (claims) => {
    const payload = JSON.parse(JSON.stringify(claims));
    const paths = [".", ...pathsIn(payload, "")];
    expect(paths.map((path) => getClaim(payload, path))).toEqual(jq(`[${paths.join(", ")}]`, payload));
  });
  return fc.assert(property, propertyOptions(200));
});
