import type { Manifest } from "../own-package.ts";
import type { Template } from "./templates.ts";

interface Merged {
  manifest: object;
  /** The name that each of the template's scripts has got. */
  names: Record<string, string>;
}

/** A script whose name is taken gets the platform's in front, so that the user's own stays as it is, with no hook of ours. */
export function mergedManifest(existing: Manifest, platform: string, template: Template, source: string): Merged {
  const scripts: Record<string, string> = { check: "jotgate check", ...existing.scripts };
  const names: Merged["names"] = {};
  for (const [usual, { run, before }] of Object.entries(template.scripts)) {
    const isFree = (name: string): boolean =>
      (scripts[name] ?? run) === run && (!before || (scripts[`pre${name}`] ?? before) === before);
    let name = usual;
    while (!isFree(name)) name = `${platform}:${name}`;
    Object.assign(scripts, before && { [`pre${name}`]: before }, { [name]: run });
    names[usual] = name;
  }
  const manifest = {
    private: true,
    ...existing,
    scripts,
    dependencies: { jotgate: source, ...existing.dependencies },
    devDependencies: { ...template.tools, ...existing.devDependencies },
  };
  return { manifest, names };
}
