// JupyterLab loads an extension as a "container" of webpack's module federation, which is these two functions.
// Written out here, they let the extension be plain JavaScript modules with no build.
{
  const folder = new URL(".", document.currentScript.src);
  let sharedPackages;

  const load = async name => {
    const [shared] = Object.values(sharedPackages[name]); // by version; JupyterLab has one of each
    return (await shared.get())();
  };

  window._JUPYTERLAB ??= {};
  window._JUPYTERLAB["bagnb-lab"] = {
    init(packages) {
      sharedPackages = packages;
    },
    async get() {
      const { plugin } = await import(new URL("plugin.js", folder));
      const extension = { __esModule: true, default: await plugin(load) };
      return () => extension;
    },
  };
}
