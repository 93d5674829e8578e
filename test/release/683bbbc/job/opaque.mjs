export default { name: "opaque", functions: { opaque: (value) => value } };
