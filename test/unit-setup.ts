import { compileWasm } from "../scripts/wasm";

export default async function setup(project) {
  const compile = () => compileWasm(".data/wasm", "debug");
  await compile();
  project.onTestsRerun(compile);
}
