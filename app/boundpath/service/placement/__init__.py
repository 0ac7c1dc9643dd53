"""Finding one flow a place: planning, moving others, pre-emption, explaining a refusal."""
