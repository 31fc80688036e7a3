import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { readJsonText } from "../io/json-text.ts";

type Table = Record<string, string>;

export interface Manifest {
  name?: string;
  version?: string;
  files?: string[];
  scripts?: Table;
  dependencies?: Table;
  devDependencies?: Table;
}

export const PACKAGE_ROOT = fileURLToPath(new URL("../..", import.meta.url));

export function readManifest(folder: string): Manifest {
  const path = join(folder, "package.json");
  return existsSync(path) ? (readJsonText(readFileSync(path), path, "request_invalid") as Manifest) : {};
}

export function ownVersion(): string {
  return readManifest(PACKAGE_ROOT).version ?? "unknown";
}

export function sourceIn({ dependencies, devDependencies }: Manifest): string | undefined {
  return dependencies?.jotgate ?? devDependencies?.jotgate;
}

/** Where this copy came from, if another machine could get it there too. A global install leaves no record. */
export function portableSource(): string | undefined {
  if (basename(dirname(PACKAGE_ROOT)) !== "node_modules") return undefined;
  const source = sourceIn(readManifest(resolve(PACKAGE_ROOT, "../..")));
  return source && /^(?:(?:git\+)?file:|link:|portal:|workspace:|[./]|~\/)/.test(source) ? undefined : source;
}

function filesUnder(name: string): string[] {
  const path = join(PACKAGE_ROOT, name);
  if (!existsSync(path)) return [];
  return statSync(path).isDirectory() ? readdirSync(path).flatMap((inner) => filesUnder(`${name}/${inner}`)) : [name];
}

/** This copy as npm would pack it, without the scripts that build it. */
export async function ownTarball(): Promise<Uint8Array> {
  const { createTarGzip } = await import("nanotar");
  const { scripts: _scripts, ...manifest } = readManifest(PACKAGE_ROOT);
  const names = ["README.md", "LICENSE", ...(manifest.files ?? [])].flatMap(filesUnder);
  const files = [
    { name: "package/package.json", data: JSON.stringify(manifest, null, 2) },
    ...names.map((name) => ({ name: `package/${name}`, data: readFileSync(join(PACKAGE_ROOT, name)) })),
  ];
  return createTarGzip(files, { attrs: { mtime: 0, mode: "644" } });
}
