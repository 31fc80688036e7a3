import { ALGORITHMS, usesSecret } from "../../keys/forms/algorithms.ts";

export const PROOF_ALGORITHMS: string[] = /* @__PURE__ */ ALGORITHMS.filter((name) => !usesSecret(name));
