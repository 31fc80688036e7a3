import { execFileSync } from "node:child_process";

export const jq = (program, input) => JSON.parse(execFileSync("jq", ["-c", program], { input: JSON.stringify(input) }));
