import { compileWasm } from "../scripts/wasm";

export default function setup(project) {
  const compile = () => compileWasm(".data/wasm");
  compile();
  project.onTestsRerun(compile);
}
