import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { CompileError, type Compilation } from '../../../engine/runtime/bundler';
import { listFolder } from '../../../engine/runtime/bundler/sources';
import { toJsonText, writeNewFile, writeProjectFile } from './files';
import { MODELS_FILE, writeModelsSource } from './legacy/generate';
import { compileListed, type Project } from './project';
import type { TypeChecker } from './type-check';

const BUILD_FOLDER = 'build';

/** Bundles and type-checks a project, and only then writes its `build/` folder. Throws a `CompileError`. */
export async function buildProject(project: Project, checker: TypeChecker): Promise<Compilation> {
  const { folder, legacy } = project;
  // Legacy projects usually keep this file out of git.
  if (legacy) writeNewFile(folder, MODELS_FILE, writeModelsSource(legacy));
  const compilation = await compileListed(project);
  const manifests = compilation.functions.map(({ manifest }) => manifest);
  const problems = checker.check(manifests.map(({ file }) => file));
  if (problems.length > 0) throw new CompileError(problems);

  const files = new Map([['manifest.json', toJsonText(manifests)]]);
  for (const { manifest, bundle } of compilation.functions) {
    files.set(`${manifest.integration}_${manifest.kind}s_${manifest.name}.cjs`, bundle.code);
  }
  for (const file of listFolder(join(folder, BUILD_FOLDER))) {
    if (/_(sync|action|on-event|connector|pipeline)s_.*\.cjs$/.test(file) && !files.has(file))
      rmSync(join(folder, BUILD_FOLDER, file));
  }
  for (const [file, content] of files) writeProjectFile(folder, `${BUILD_FOLDER}/${file}`, content);
  return compilation;
}
