project:
  roots: [policies]
rules:
  imports:
    # Regal reads no data files. The engine's own checks resolve every setting.
    unresolved-reference:
      level: error
      except-paths: [data.settings, "data.settings.*", "data.settings.**"]
