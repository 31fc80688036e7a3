// @ts-check
const { writeFileSync } = require("node:fs");
const { basename, dirname, join } = require("node:path");
const { build } = require("esbuild");

const JOTGATE = join(dirname(require.resolve("jotgate/package.json")), "dist");

/**
 * Bundles each entry into `outdir`. What jotgate imports only on use, such as revocation or JWE, becomes a file of its
 * own, which a function without it never parses. Each is whole, because shared chunks take longer to load than they save.
 * @param {string[]} entries
 * @param {string} outdir
 */
async function bundle(entries, outdir) {
  /** @type {Map<string, string>} */
  const files = new Map(entries.map((entry) => [entry, basename(entry).replace(/\.\w+$/, "")]));
  /** @type {import("esbuild").Plugin} */
  const apart = {
    name: "optional parts",
    setup({ onResolve }) {
      onResolve({ filter: /^\./ }, ({ kind, path, resolveDir, importer }) => {
        // Every request needs the HTTP front, and the functions' own imports are left as they are.
        if (kind !== "dynamic-import" || !importer.startsWith(JOTGATE) || path.includes("http-front")) return undefined;
        const name = `jotgate-${basename(path, ".js")}`;
        files.set(join(resolveDir, path), name);
        return { path: `./${name}.js`, external: true };
      });
    },
  };
  for (const [entry, name] of files) {
    await build({
      entryPoints: [entry],
      outfile: join(outdir, `${name}.js`),
      bundle: true,
      minify: true,
      platform: "node",
      // For a node target esbuild rewrites, and so keeps, an unused regex of valibot's that is slow to compile.
      target: "es2024",
      // Both start faster than an ES module.
      format: "cjs",
      supported: { "dynamic-import": false },
      plugins: [apart],
    });
  }
  writeFileSync(join(outdir, "package.json"), '{ "type": "commonjs" }\n');
}

module.exports = { bundle };
