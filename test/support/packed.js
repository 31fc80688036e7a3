import { writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { mustRun } from "./process.js";

/** A user's shell: the machine's own Node, and nothing of this checkout's. */
export const USER_ENV = {
  ...Object.fromEntries(
    Object.keys(process.env)
      .filter((name) => /^(npm_(?!config_(registry|.*proxy|cafile))|NODE$|INIT_CWD)/.test(name))
      .map((name) => [name, undefined]),
  ),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes("node_modules"))
    .join(delimiter),
  WRANGLER_SEND_METRICS: "false",
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
};

/** Packs the package into the folder, and gives the file's name. */
export async function pack(folder) {
  return (await mustRun("npm", ["pack", "--ignore-scripts", "--silent", "--pack-destination", folder])).trim();
}

/** Installs the packed package and the oldest Node that it supports, and gives the two paths that run its command. */
export async function installOnNode20(folder) {
  const packed = await pack(folder);
  writeFileSync(join(folder, "package.json"), '{ "private": true, "allowScripts": { "node": true } }');
  await mustRun("npm", ["install", "--prefer-offline", `./${packed}`, "node@20.19"], {
    cwd: folder,
    env: USER_ENV,
  });
  return ["node", "jotgate"].map((name) => join(folder, "node_modules/.bin", name));
}
