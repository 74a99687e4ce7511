fitalloc_test(test_model SOURCES test_model.c trial.c model.c LIBRARIES fitalloc)
target_include_directories(test_model PRIVATE ${PROJECT_SOURCE_DIR}/stress)
