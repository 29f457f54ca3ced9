import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

export const fromRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

const run = promisify(execFile);

/**
 * A user's project outside the checkout, with what `npm pack` makes of the last build. The dependencies that the
 * package declares are linked from the checkout, so nothing is downloaded.
 */
export async function installedProject({ optional }) {
  const folder = mkdtempSync(join(tmpdir(), "ranktree-user-"));
  const installed = join(folder, "node_modules", "ranktree");
  mkdirSync(installed, { recursive: true });
  const packing = ["pack", "--ignore-scripts", "--json", "--pack-destination", folder];
  const [{ filename, files }] = JSON.parse((await run("npm", packing, { cwd: fromRoot("") })).stdout);
  await run("tar", ["-xzf", join(folder, filename), "-C", installed, "--strip-components=1"]);
  const manifest = JSON.parse(readFileSync(join(installed, "package.json"), "utf8"));
  for (const name of Object.keys({ ...manifest.dependencies, ...(optional && manifest.optionalDependencies) })) {
    symlinkSync(fromRoot(`node_modules/${name}`), join(folder, "node_modules", name), "junction");
  }
  const project = {
    folder,
    files: files.map(({ path }) => path),
    write(name, text) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), text);
      return join(folder, name);
    },
    /** Runs Node there. A failure is a result too. */
    node: (...words) =>
      run(process.execPath, words, { cwd: folder, timeout: 150_000 }).then(
        (output) => ({ code: 0, ...output }),
        ({ code, stdout, stderr }) => ({ code, stdout, stderr }),
      ),
    ranktree: (...words) => project.node(join(installed, manifest.bin.ranktree), ...words),
    remove: () => rmSync(folder, { recursive: true }),
  };
  project.write("package.json", '{ "type": "module" }');
  return project;
}
